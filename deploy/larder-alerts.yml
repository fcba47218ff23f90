# Alert rules for Prometheus. Name this file under rule_files, and scrape /.larder/metrics as the
# job "larder", with a read-only token whose scope is *.
groups:
  - name: larder
    rules:
      - alert: LarderDown
        expr: up{job="larder"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "larder does not answer, so pages are not being purged."}
      - alert: LarderUnhealthy
        expr: larder_healthy == 0
        for: 10m
        labels: {severity: critical}
        annotations: {summary: "larder cannot confirm purges. Run `larder status`."}
      - alert: LarderPurgesMiss
        expr: larder_unreached_hosts > 0
        labels: {severity: critical}
        annotations: {summary: "A page was served that no purge would reach. Run `larder check`."}
      - alert: LarderInvalidationsStuck
        expr: >-
          larder_postponed_invalidations > 0 or (larder_unfinished_invalidations > 0
          and increase(larder_invalidations_total[5m]) == 0)
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Invalidations are not finishing. Run `larder log`."}
      - alert: LarderTargetBehind
        expr: >-
          delta(larder_forwarded_invalidations{state="failed"}[15m]) > 0
          or (larder_forwarded_invalidations{state="waiting"} > 0
          and on (instance, target) delta(larder_forwarded_invalidations{state="accepted"}[10m]) == 0)
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.target }} is not taking purges. Run `larder check`."}
      - alert: LarderUnreadableFiles
        expr: larder_troubled_files{kind="unreadable"} > 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "Purges of the cache {{ $labels.cache }} are held up. Run `larder check`."}
      - alert: LarderFenceNotInForce
        expr: larder_fence_in_force == 0
        for: 30m
        labels: {severity: warning}
        annotations: {summary: "The cache {{ $labels.cache }} can store an old page after a purge."}
      - alert: LarderDiskLow
        expr: larder_state_free_bytes < 256e6
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "The disk that holds larder's journal is nearly full."}
      - alert: LarderFleetBehind
        expr: larder_fleet_caught_up == 0
        for: 5m
        labels: {severity: critical}
        annotations: {summary: "This node is not following its fleet. Run `larder fleet status`."}
      - alert: LarderReloadRefused
        expr: increase(larder_failed_reloads_total[15m]) > 0
        labels: {severity: warning}
        annotations: {summary: "larder kept its old configuration. Its log says why."}
      - alert: LarderHitRatioLow
        expr: >-
          sum by (instance, origin) (rate(larder_requests_total{result=~"hit|stale"}[1h]))
          / sum by (instance, origin) (rate(larder_requests_total[1h])) < 0.2
          and sum by (instance, origin) (rate(larder_requests_total[1h])) > 1
        for: 1h
        labels: {severity: warning}
        annotations: {summary: "Few requests to {{ $labels.origin }} hit. Run `larder hits`."}

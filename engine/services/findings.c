#include "engine/services/findings.h"

#include "engine/base/json_write.h"
#include "engine/base/log.h"

void findings_free(struct findings *findings)
{
    buffer_free(&findings->packed);
}

/* Each is packed as a byte for its severity and four strings, of which `what` is the last. */
void findings_add(struct findings *findings, const struct finding *finding)
{
    if (findings->wants && !findings->wants(findings->context, finding))
        return;
    const char *const strings[] = {finding->topic, finding->cache, finding->fix, finding->what};
    buffer_add_byte(&findings->packed, (char)finding->severity);
    for (size_t i = 0; i < COUNT(strings); i++)
        strings_add(&findings->packed, strings[i] ? strings[i] : "");
    findings->count[finding->severity]++;
    if (findings->show)
        findings->show(finding);
}

static const char *after(const char *string)
{
    return string + strlen(string) + 1;
}

bool findings_next(const struct findings *findings, struct finding *finding)
{
    const char *start = buffer_text(&findings->packed);
    const char *next = finding->what ? after(finding->what) : start;
    if (findings->packed.failed || next == start + findings->packed.length)
        return false;
    const char *topic = next + 1, *cache = after(topic), *fix = after(cache);
    *finding = (struct finding){(enum severity)next[0], topic, *cache ? cache : NULL, after(fix),
                                *fix ? fix : NULL};
    return true;
}

bool found(struct findings *findings, enum severity severity, const char *topic,
           const struct cache *cache, const char *fix, const char *format, ...)
{
    char what[2048];
    FORMAT_ARGUMENTS(what, format);
    findings_add(findings,
                 &(struct finding){severity, topic, cache ? cache->section.name : NULL, what, fix});
    return severity < PROBLEM;
}

void findings_tidy(struct findings *findings)
{
    struct findings tidy = {.packed.failed = findings->packed.failed};
    for (int severity = OUTAGE; severity >= PASSED; severity--) {
        BUFFER(texts);
        EACH_FINDING (finding, findings)
            if ((int)finding.severity == severity)
                strings_add(&texts, finding.what);
        strings_remove_repeats(&texts);
        const char *next = buffer_text(&texts), *end = next + texts.length;
        EACH_FINDING (finding, findings) {
            if ((int)finding.severity == severity && next < end && text_equal(finding.what, next)) {
                findings_add(&tidy, &finding);
                next = after(next);
            }
        }
        tidy.packed.failed |= texts.failed;
    }
    findings_free(findings);
    *findings = tidy;
}

const char *findings_first(const struct findings *findings)
{
    struct finding first = {0};
    return findings_next(findings, &first) ? first.what : NULL;
}

const char *severity_name(enum severity severity)
{
    static const char *const names[] = {"ok", "advice", "note", "problem", "outage"};
    return names[severity];
}

void findings_put(struct buffer *out, const char *name, const struct findings *findings)
{
    json_open(out, name, '[');
    EACH_FINDING (finding, findings) {
        json_open(out, NULL, '{');
        json_put_text(out, "severity", severity_name(finding.severity));
        json_put_text(out, "topic", finding.topic);
        json_put_text(out, "cache", finding.cache);
        json_put_text(out, "what", finding.what);
        json_put_text(out, "fix", finding.fix);
        json_close(out, '}');
    }
    json_close(out, ']');
    out->failed |= findings->packed.failed;
}

void findings_read(struct findings *findings, struct json_object *array)
{
    for (size_t i = 0; i < json_count(array); i++) {
        struct json_object *item = json_object_array_get_idx(array, i);
        const char *name = json_text(json_member(item, "severity"));
        struct finding finding = {
            PASSED, json_text(json_member(item, "topic")), json_text(json_member(item, "cache")),
            json_text(json_member(item, "what")), json_text(json_member(item, "fix"))};
        while (finding.severity < OUTAGE &&
               !(name && text_equal(name, severity_name(finding.severity))))
            finding.severity++;
        findings_add(findings, &finding);
    }
}

void finding_log(const struct finding *finding)
{
    log_warning("%s: %s%s%s%s. %s", severity_name(finding->severity),
                finding->cache ? "cache " : "", finding->cache ? finding->cache : "",
                finding->cache ? ": " : "", finding->what, finding->fix ? finding->fix : "");
}

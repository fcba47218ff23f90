openapi: 3.1.0
info:
  title: larder
  version: "1"
  description: |
    Invalidation and inspection of HTTP caches. Answers may gain members, so ignore unknown ones.

    Every GET also takes HEAD. Any other method is a 405 with Allow, and any other path a 404, both
    with problem details. Where a token is needed, an unknown query parameter is a 400, except at
    /metrics.

    larder also takes the requests of existing purge plugins (PURGE, BAN, PURGEKEYS, /purge/... and
    Fastly's API). docs/plugins.md describes those.
servers:
  - url: /.larder
    description: The default mount.
security:
  - token: []

paths:
  /invalidate:
    post:
      operationId: invalidate
      summary: Carry out an event. Any Content-Type will do.
      parameters:
        - name: dry-run
          in: query
          description: Only count.
          schema: {type: boolean, default: false}
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: event.json}
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "202": {$ref: "#/components/responses/Pending"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "501": {$ref: "#/components/responses/UnknownType"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failed"}

  /invalidations:
    get:
      operationId: listInvalidations
      summary: List the journal entries that lie wholly within the token's scope.
      parameters:
        - $ref: "#/components/parameters/limit"
        - name: before
          in: query
          description: Only entries with a lower id.
          schema: {type: integer, minimum: 1}
        - name: origin
          in: query
          description: Only what concerns this origin.
          schema: {type: string}
      responses:
        "200":
          description: A page, newest first.
          content:
            application/json:
              schema: {$ref: invalidations.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        default: {$ref: "#/components/responses/Failed"}

  /invalidations/{id}:
    get:
      operationId: getInvalidation
      summary: Follow one invalidation.
      parameters:
        - name: id
          in: path
          required: true
          description: From a receipt.
          schema: {type: integer, minimum: 1}
      responses:
        "200":
          description: The entry.
          content:
            application/json:
              schema: {$ref: invalidation.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "404": {$ref: "#/components/responses/NotFound"}
        default: {$ref: "#/components/responses/Failed"}

  /responses:
    get:
      operationId: listResponses
      summary: List what is stored. Give at most one of uri, prefix, origin and search.
      parameters:
        - $ref: "#/components/parameters/uri"
        - $ref: "#/components/parameters/prefix"
        - name: origin
          in: query
          description: Everything at this origin.
          schema: {type: string}
        - name: group
          in: query
          description: Only this group's members. Needs origin.
          schema: {type: string}
        - name: search
          in: query
          description: The start of the URI. The scheme, or the scheme and host, may be left out.
          schema: {type: string}
        - name: private
          in: query
          description: Only those with Set-Cookie, private or no-store.
          schema: {type: boolean}
        - name: status
          in: query
          description: As this member of an event's "only". May be repeated.
          schema: {type: string}
        - name: type
          in: query
          description: As this member of an event's "only". May be repeated.
          schema: {type: string}
        - name: path
          in: query
          description: As this member of an event's "only". May be repeated.
          schema: {type: string}
        - name: stored-before
          in: query
          description: As this member of an event's "only".
          schema: {type: string}
        - name: stored-after
          in: query
          description: As this member of an event's "only".
          schema: {type: string}
        - name: larger-than
          in: query
          description: As this member of an event's "only".
          schema: {type: integer}
        - $ref: "#/components/parameters/limit"
        - name: after
          in: query
          description: The position, as given in a next link.
          schema: {type: string}
      responses:
        "200":
          description: A page.
          content:
            application/json:
              schema: {$ref: responses.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Failed"}
    post:
      operationId: recordResponses
      summary: Record an external cache's responses, all or none.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: records.json}
      responses:
        "200":
          description: The state of each.
          content:
            application/json:
              schema: {$ref: recorded.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Failed"}

  /details:
    get:
      operationId: getDetails
      summary: Everything that is known about one URI.
      parameters:
        - name: uri
          in: query
          required: true
          schema: {type: string}
        - $ref: "#/components/parameters/limit"
      responses:
        "200":
          description: The details, even if nothing is stored.
          content:
            application/json:
              schema: {$ref: details.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Failed"}

  /paths:
    get:
      operationId: getPaths
      summary: The paths beneath a prefix that hold the most bytes.
      parameters:
        - name: prefix
          in: query
          required: true
          description: It ends in a slash, and has no query.
          schema: {type: string}
        - name: rows
          in: query
          description: The most responses to count.
          schema: {type: integer, minimum: 1, maximum: 10000000, default: 50000}
      responses:
        "200":
          description: One level.
          content:
            application/json:
              schema: {$ref: paths.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Failed"}

  /activity:
    get:
      operationId: getActivity
      summary: The invalidations of the last day, for each half hour.
      parameters:
        - name: origin
          in: query
          description: Only what concerns this origin.
          schema: {type: string}
      responses:
        "200":
          description: The counts.
          content:
            application/json:
              schema: {$ref: activity.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        default: {$ref: "#/components/responses/Failed"}

  /hits:
    get:
      operationId: getHits
      summary: The hit ratio of a selection, or else of all that is in the token's scope.
      parameters:
        - {name: uri, in: query, schema: {type: string}}
        - {name: prefix, in: query, schema: {type: string}}
        - {name: origin, in: query, schema: {type: string}}
        - {name: group, in: query, description: It needs origin., schema: {type: string}}
        - name: since
          in: query
          description: How far back to count, up to 7d.
          schema: {type: string, default: 1d}
        - name: limit
          in: query
          description: How many pages to name.
          schema: {type: integer, minimum: 1, maximum: 1000, default: 10}
      responses:
        "200":
          description: The counts.
          content:
            application/json:
              schema: {$ref: hits.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Failed"}

  /why:
    get:
      operationId: getWhy
      summary: Why a page is or is not cached.
      parameters:
        - {name: uri, in: query, required: true, schema: {type: string}}
      responses:
        "200":
          description: One answer.
          content:
            application/json:
              schema: {$ref: why.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Failed"}

  /token:
    get:
      operationId: getToken
      summary: The name and scope of the token that the request carries.
      responses:
        "200":
          description: The token.
          content:
            application/json:
              schema: {$ref: token.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        default: {$ref: "#/components/responses/Failed"}

  /failures:
    post:
      operationId: reportFailures
      summary: Report that an external cache could not reach the origin.
      requestBody:
        required: true
        content:
          application/json:
            schema: {$ref: records.json}
      responses:
        "200":
          description: Noted.
          content:
            application/json:
              schema: {$ref: reported.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Failed"}

  /lookup:
    get:
      operationId: lookUp
      summary: Ask whether an external cache may use a response.
      parameters:
        - name: uri
          in: query
          required: true
          description: Spelled as it was recorded.
          schema: {type: string}
        - name: cache
          in: query
          description: Needed if there are several external caches.
          schema: {type: string}
        - name: variant
          in: query
          description: As it was recorded.
          schema: {type: string}
      responses:
        "200":
          description: The verdict.
          content:
            application/json:
              schema: {$ref: lookup.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Failed"}

  /uncacheable:
    get:
      operationId: listUncacheable
      summary: List the rules, or those that cover a uri or prefix.
      parameters:
        - $ref: "#/components/parameters/uri"
        - $ref: "#/components/parameters/prefix"
      responses:
        "200":
          description: The rules.
          content:
            application/json:
              schema: {$ref: uncacheable.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        default: {$ref: "#/components/responses/Failed"}
    put:
      operationId: setUncacheable
      summary: Never store a uri or prefix. Give one of the two.
      parameters:
        - $ref: "#/components/parameters/uri"
        - $ref: "#/components/parameters/prefix"
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "202": {$ref: "#/components/responses/Pending"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failed"}
    delete:
      operationId: clearUncacheable
      summary: Remove the rule for a uri or prefix. Give one of the two.
      parameters:
        - $ref: "#/components/parameters/uri"
        - $ref: "#/components/parameters/prefix"
      responses:
        "200": {$ref: "#/components/responses/Done"}
        "202": {$ref: "#/components/responses/Pending"}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        "403": {$ref: "#/components/responses/Forbidden"}
        "404": {$ref: "#/components/responses/NotFound"}
        "413": {$ref: "#/components/responses/TooLarge"}
        "503": {$ref: "#/components/responses/Unavailable"}
        default: {$ref: "#/components/responses/Failed"}

  /stats:
    get:
      operationId: getStats
      summary: Count the responses of each origin, and of the largest groups.
      parameters:
        - name: origin
          in: query
          description: Only what concerns this origin.
          schema: {type: string}
      responses:
        "200":
          description: The counts.
          content:
            application/json:
              schema: {$ref: stats.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        default: {$ref: "#/components/responses/Failed"}

  /description:
    get:
      operationId: getDescription
      summary: Describe this gateway to its clients.
      responses:
        "200":
          description: The description.
          content:
            application/json:
              schema: {$ref: description.json}
        "400": {$ref: "#/components/responses/Malformed"}
        "401": {$ref: "#/components/responses/Unauthorized"}
        default: {$ref: "#/components/responses/Failed"}

  /metrics:
    get:
      operationId: getMetrics
      summary: Give the metrics of the token's scope. Query parameters are ignored.
      responses:
        "200":
          description: The Prometheus text format.
          content:
            text/plain:
              schema: {type: string}
        "401": {$ref: "#/components/responses/Unauthorized"}
        default: {$ref: "#/components/responses/Failed"}

  /health:
    get:
      operationId: getHealth
      summary: Say whether every cache is indexed and followed.
      security: []
      parameters:
        - name: local
          in: query
          description: Ignore whether this node has caught up with its fleet.
          schema: {type: boolean, default: false}
      responses:
        "200":
          description: Every cache is.
          content:
            application/json:
              schema: {$ref: health.json}
        "503":
          description: At least one is not.
          content:
            application/json:
              schema: {$ref: health.json}

  /:
    get:
      operationId: getPage
      summary: The operator's page. The mount without its slash redirects here.
      security: []
      responses:
        "200":
          description: The page, which holds no data.
          content:
            text/html:
              schema: {type: string}

  /page.css:
    get:
      operationId: getPageStyle
      summary: The page's style sheet.
      security: []
      responses:
        "200":
          description: The style sheet.
          content:
            text/css:
              schema: {type: string}

  /page.js:
    get:
      operationId: getPageScript
      summary: The page's script.
      security: []
      responses:
        "200":
          description: The script.
          content:
            text/javascript:
              schema: {type: string}

  /page-modules/{id}:
    get:
      operationId: getPageModule
      summary: A module that the page's script imports.
      security: []
      parameters:
        - name: id
          in: path
          required: true
          description: The file's name.
          schema: {type: string}
      responses:
        "200":
          description: The module.
          content:
            text/javascript:
              schema: {type: string}
        "404": {$ref: "#/components/responses/NotFound"}

components:
  securitySchemes:
    token:
      type: http
      scheme: bearer
      description: From `larder token add`. A token sees and changes only what is in its scope.

  parameters:
    uri:
      name: uri
      in: query
      description: One absolute URI.
      schema: {type: string}
    prefix:
      name: prefix
      in: query
      description: A prefix, with the meaning of the uri-prefix selector.
      schema: {type: string}
    limit:
      name: limit
      in: query
      description: The most items on a page.
      schema: {type: integer, minimum: 1, maximum: 1000, default: 100}

  responses:
    Done:
      description: In effect, or counted if it was a dry run. If nothing matched, it may have hints.
      content:
        application/json:
          schema: {$ref: receipt.json}
    Pending:
      description: Journaled, but not finished within the deadline.
      headers:
        Location:
          description: The journal entry, to poll.
          required: true
          schema: {type: string}
      content:
        application/json:
          schema: {$ref: receipt.json}
    Malformed:
      description: The request is malformed, and nothing has changed.
      content:
        application/problem+json:
          schema: {$ref: problem.json}
    Unauthorized:
      description: The token is missing, wrong or revoked.
      headers:
        WWW-Authenticate:
          description: A Bearer challenge.
          required: true
          schema: {type: string}
      content:
        application/problem+json:
          schema: {$ref: problem.json}
    Forbidden:
      description: Outside the token's scope.
      content:
        application/problem+json:
          schema: {$ref: problem.json}
    NotFound:
      description: There is no such thing within the token's scope.
      content:
        application/problem+json:
          schema: {$ref: problem.json}
    TooLarge:
      description: The body, a URI or the number of items is over a limit.
      content:
        application/problem+json:
          schema: {$ref: problem.json}
    UnknownType:
      description: The event's type is unknown, or it asks for a refresh and refresh-via is not set.
      content:
        application/problem+json:
          schema: {$ref: problem.json}
    Unavailable:
      description: With an id, journaled but held up. Without one, not accepted; try again.
      headers:
        Retry-After:
          description: Seconds.
          required: true
          schema: {type: string}
        Location:
          description: The journal entry, if there is one.
          schema: {type: string}
      content:
        application/problem+json:
          schema: {$ref: problem.json}
    Failed:
      description: A 500 if the database or the system failed; a 503 if the database is locked.
      content:
        application/problem+json:
          schema: {$ref: problem.json}

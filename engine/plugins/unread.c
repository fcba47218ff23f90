#include "engine/plugins/unread.h"

#include "engine/policy/fields.h"

/* What HTTP clients, proxies and tracers add to any request. */
#define ORDINARY                                                                                   \
    "Host User-Agent Accept Accept-* Authorization Cache-Control Connection Content-Length "       \
    "Content-Type Cookie Date DNT Early-Data Expect From HTTP2-Settings If-* Keep-Alive Origin "   \
    "Pragma Priority Proxy Proxy-* Referer Sec-* TE Transfer-Encoding Upgrade Upgrade-* "          \
    "X-Requested-With Surrogate-Capability X-Api-Key Fastly-Key Fastly-Soft-Purge CF-* "           \
    "CloudFront-* X-Amz-* X-Amzn-* X-Azure-* X-Cloud-Trace-Context Traceparent Tracestate "        \
    "Baggage B3 X-B3-* Uber-Trace-Id Sentry-Trace Newrelic X-NewRelic-* X-Datadog-* X-Dynatrace "  \
    "X-Instana-* Elastic-Apm-* X-Request-Id X-Request-Start X-Correlation-Id Request-Id "          \
    "Postman-Token"

#define CREDENTIAL_WORDS "token secret auth authorization password signature nonce"
#define SELECTING_WORDS                                                                            \
    "purge* softpurge ban bans invalidat* flush* evict* tag tags key keys xkey ykey group* "       \
    "pattern* regex* match* wildcard* recursive prefix* url urls uri uris path paths host hosts "  \
    "pool"

static bool has_word(const char *name, const char *words)
{
    char text[32];
    for (struct slice rest = slice_of(name), word; slice_next(&rest, "-_", &word);) {
        snprintf(text, sizeof text, "%.*s", (int)word.length, word.data);
        if (header_is_listed(text, words))
            return true;
    }
    return false;
}

bool unread_may_select(const char *name, bool may_be_placeholder)
{
    return !header_is_listed(name, ORDINARY) && !fields_is_from_proxy(name) &&
           !has_word(name, CREDENTIAL_WORDS) &&
           (may_be_placeholder || has_word(name, SELECTING_WORDS));
}

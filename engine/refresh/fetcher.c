#include "engine/refresh/fetcher.h"

#include <sodium.h>
#include <stdlib.h>

#include "engine/policy/refetch.h"

enum {
    CONNECT_SECONDS = 10,
    SILENT_SECONDS = 60,
    MOST_SECONDS = 600
};

struct download {
    crypto_generichash_state hash;
    const struct fetcher *fetcher;
    const struct fetch_order *order;
    struct fetch_answer *answer;
    struct curl_slist *fields, *route;
    bool too_long;
};

static void download_free(struct download *download)
{
    curl_slist_free_all(download->fields);
    curl_slist_free_all(download->route);
}

void fetcher_free(struct fetcher *fetcher)
{
    curl_easy_cleanup(fetcher->easy);
    fetcher->easy = NULL;
}

void answer_free(struct fetch_answer *answer)
{
    buffer_free(&answer->headers);
    buffer_free(&answer->body);
}

static size_t take_body(char *data, size_t unit, size_t length, void *context)
{
    struct download *download = context;
    struct buffer *body = &download->answer->body;
    size_t keep = download->order->keep;
    crypto_generichash_update(&download->hash, (const unsigned char *)data, unit * length);
    download->too_long = keep && body->length + unit * length > keep;
    if (keep && !download->too_long)
        buffer_add(body, data, unit * length);
    return body->failed || download->too_long ? 0 : length;
}

static int is_stopping(void *context, curl_off_t a, curl_off_t b, curl_off_t c, curl_off_t d)
{
    const struct download *download = context;
    (void)a, (void)b, (void)c, (void)d;
    return download->fetcher->stopping && *download->fetcher->stopping;
}

static bool append(struct curl_slist **list, struct buffer *line)
{
    struct curl_slist *longer = line->failed ? NULL : curl_slist_append(*list, buffer_text(line));
    if (longer)
        *list = longer;
    buffer_cut(line, 0);
    return longer;
}

static bool prepare(struct download *download, struct buffer *url)
{
    const struct fetch_order *order = download->order;
    BUFFER(headers);
    BUFFER(line);
    origin_add(&line, order->origin);
    const char *authority = line.failed ? "" : strstr(line.data, "://") + strlen("://");
    buffer_format(url, "%s://%s/", scheme_name(order->via->scheme), authority);
    headers_add(&headers, "Host", authority);
    refetch_headers(order->encoding, order->fields, &headers);
    /* As a TLS terminator would. Without it the origin might redirect the page to itself. */
    if (order->origin->scheme != order->via->scheme)
        headers_add(&headers, "X-Forwarded-Proto", scheme_name(order->origin->scheme));
    if (order->revalidate)
        headers_add(&headers, "Cache-Control", "max-age=0");

    bool ok = !line.failed && !url->failed && !headers.failed;
    buffer_cut(&line, 0);
    EACH_HEADER (field, &headers) {
        buffer_format(&line, "%s: %s", field.name, field.value);
        ok &= append(&download->fields, &line);
    }
    buffer_format(&line, "::%s:%d", order->via->host, order->via->port);
    return append(&download->route, &line) && ok;
}

static bool configure(CURL *easy, struct download *download, const char *url, char *message)
{
    unsigned faults = 0;
#define SET(option, value) (faults += curl_easy_setopt(easy, option, value) != CURLE_OK)
    SET(CURLOPT_URL, url);
    SET(CURLOPT_CONNECT_TO, download->route);
    SET(CURLOPT_PROXY, "");
    SET(CURLOPT_REQUEST_TARGET, download->order->target);
    SET(CURLOPT_HTTPHEADER, download->fields);
    SET(CURLOPT_HTTP_VERSION, (long)CURL_HTTP_VERSION_1_1);
    SET(CURLOPT_NOSIGNAL, 1L);
    SET(CURLOPT_CONNECTTIMEOUT, (long)CONNECT_SECONDS);
    SET(CURLOPT_LOW_SPEED_LIMIT, 1L);
    SET(CURLOPT_LOW_SPEED_TIME, (long)SILENT_SECONDS);
    SET(CURLOPT_TIMEOUT, (long)MOST_SECONDS);
    SET(CURLOPT_ERRORBUFFER, message);
    SET(CURLOPT_HEADERFUNCTION, headers_take_line);
    SET(CURLOPT_HEADERDATA, &download->answer->headers);
    SET(CURLOPT_WRITEFUNCTION, take_body);
    SET(CURLOPT_WRITEDATA, download);
    SET(CURLOPT_XFERINFOFUNCTION, is_stopping);
    SET(CURLOPT_XFERINFODATA, download);
    SET(CURLOPT_NOPROGRESS, 0L);
    if (getenv("SSL_CERT_FILE"))
        SET(CURLOPT_CAINFO, getenv("SSL_CERT_FILE"));
#undef SET
    return faults == 0;
}

bool fetcher_get(struct fetcher *fetcher, const struct fetch_order *order,
                 struct fetch_answer *answer, struct larder_error *error)
{
    AUTO(download_free)
    struct download download = {.fetcher = fetcher, .order = order, .answer = answer};
    char message[CURL_ERROR_SIZE] = "";
    long status = 0;
    BUFFER(url);
    if (!refetch_target_is_sound(slice_of(order->target)))
        return fail(error, LARDER_INVALID, "its target cannot be sent");
    if ((!fetcher->easy && !(fetcher->easy = curl_easy_init())) || !prepare(&download, &url))
        return fail_memory(error);
    fetcher->requests++;
    crypto_generichash_init(&download.hash, NULL, 0, DIGEST_SIZE);
    CURLcode code = configure(fetcher->easy, &download, url.data, message)
                        ? curl_easy_perform(fetcher->easy)
                        : CURLE_OUT_OF_MEMORY;
    curl_easy_getinfo(fetcher->easy, CURLINFO_RESPONSE_CODE, &status);
    curl_easy_reset(fetcher->easy);
    crypto_generichash_final(&download.hash, answer->digest.bytes, DIGEST_SIZE);
    answer->status = (int)status;
    if (download.too_long)
        return fail(error, LARDER_TOO_LARGE, "it has more than %zu bytes", order->keep);
    return code == CURLE_OK ||
           fail(error, LARDER_FAILED, "refresh-via %s:%d: %s", order->via->host, order->via->port,
                *message ? message : curl_easy_strerror(code));
}

bool answer_has_body(const struct fetch_answer *answer, int file, int64_t offset)
{
    crypto_generichash_state hash;
    struct digest digest;
    unsigned char piece[16384];
    ssize_t length;
    crypto_generichash_init(&hash, NULL, 0, DIGEST_SIZE);
    for (; (length = pread(file, piece, sizeof piece, offset)) > 0; offset += length)
        crypto_generichash_update(&hash, piece, (size_t)length);
    crypto_generichash_final(&hash, digest.bytes, DIGEST_SIZE);
    return length == 0 && digest_equal(digest, answer->digest);
}

#include "engine/http/client.h"

#include <stdlib.h>

enum {
    LARGEST_BODY = 64 << 20
};

static size_t take_body(char *data, size_t unit, size_t length, void *context)
{
    struct http_client *client = context;
    client->size += (int64_t)(unit * length);
    if (client->size <= LARGEST_BODY)
        buffer_add(&client->body, data, unit * length);
    return client->body.failed ? 0 : length;
}

static int is_stopping(void *context, curl_off_t a, curl_off_t b, curl_off_t c, curl_off_t d)
{
    const struct http_client *client = context;
    (void)a, (void)b, (void)c, (void)d;
    return client->stopping && *client->stopping;
}

void http_client_clear_fields(struct http_client *client)
{
    curl_easy_setopt(client->easy, CURLOPT_HTTPHEADER, NULL);
    curl_slist_free_all(client->fields);
    client->fields = NULL;
}

bool http_client_open(struct http_client *client, struct larder_error *error)
{
    if (!(client->easy = curl_easy_init()))
        return fail_memory(error);
    curl_easy_setopt(client->easy, CURLOPT_USERAGENT, "larder/" LARDER_VERSION);
    curl_easy_setopt(client->easy, CURLOPT_ERRORBUFFER, client->trouble);
    curl_easy_setopt(client->easy, CURLOPT_WRITEFUNCTION, take_body);
    curl_easy_setopt(client->easy, CURLOPT_WRITEDATA, client);
    curl_easy_setopt(client->easy, CURLOPT_HEADERFUNCTION, headers_take_line);
    curl_easy_setopt(client->easy, CURLOPT_HEADERDATA, &client->headers);
    curl_easy_setopt(client->easy, CURLOPT_NOSIGNAL, 1L);
    curl_easy_setopt(client->easy, CURLOPT_NOPROGRESS, 0L);
    curl_easy_setopt(client->easy, CURLOPT_XFERINFOFUNCTION, is_stopping);
    curl_easy_setopt(client->easy, CURLOPT_XFERINFODATA, client);
    if (getenv("SSL_CERT_FILE"))
        curl_easy_setopt(client->easy, CURLOPT_CAINFO, getenv("SSL_CERT_FILE"));
    return true;
}

void http_client_free(struct http_client *client)
{
    curl_easy_cleanup(client->easy);
    curl_slist_free_all(client->fields);
    curl_slist_free_all(client->route);
    buffer_free(&client->url);
    buffer_free(&client->headers);
    buffer_free(&client->body);
}

bool http_client_add_field(struct http_client *client, const char *line, struct larder_error *error)
{
    struct curl_slist *fields = curl_slist_append(client->fields, line);
    if (!fields)
        return fail_memory(error);
    client->fields = fields;
    curl_easy_setopt(client->easy, CURLOPT_HTTPHEADER, fields);
    return true;
}

bool http_client_go_direct(struct http_client *client, const char *address,
                           struct larder_error *error)
{
    struct origin parsed;
    BUFFER(route);
    if (curl_easy_setopt(client->easy, CURLOPT_PROXY, "") != CURLE_OK)
        return fail_memory(error);
    if (!address)
        return true;
    if (!origin_parse_authority(SCHEME_HTTP, slice_of(address), &parsed, error))
        return false;
    buffer_format(&route, "::%s:", parsed.host);
    /* Without a port, the URI's is used. */
    if (strchr(address, ':') && is_digit(address[strlen(address) - 1]))
        buffer_format(&route, "%d", parsed.port);
    if (route.failed || !(client->route = curl_slist_append(NULL, route.data)))
        return fail_memory(error);
    curl_easy_setopt(client->easy, CURLOPT_CONNECT_TO, client->route);
    return true;
}

bool http_client_act_as_terminator(struct http_client *client, struct larder_error *error)
{
    client->is_terminator = true;
    return http_client_add_field(client, "X-Forwarded-Proto: https", error);
}

bool http_client_call(struct http_client *client, const struct uri *uri, const char *document,
                      larder_time timeout, struct larder_error *error)
{
    struct buffer *url = &client->url;
    buffer_cut(url, 0);
    uri_add(url, &(struct uri){client->is_terminator ? origin_with_scheme(uri->origin, SCHEME_HTTP)
                                                     : uri->origin,
                               uri->target});
    buffer_cut(&client->headers, 0);
    buffer_cut(&client->body, 0);
    client->size = client->status = 0;
    curl_easy_setopt(client->easy, CURLOPT_TIMEOUT_MS, (long)(timeout / MILLISECOND));
    curl_easy_setopt(client->easy, CURLOPT_CUSTOMREQUEST, client->method);
    if (document)
        curl_easy_setopt(client->easy, CURLOPT_POSTFIELDS, document);
    else
        curl_easy_setopt(client->easy, CURLOPT_HTTPGET, 1L);
    client->result =
        url->failed ? CURLE_OUT_OF_MEMORY : curl_easy_setopt(client->easy, CURLOPT_URL, url->data);
    if (client->result == CURLE_OK)
        client->result = curl_easy_perform(client->easy);
    if (client->result != CURLE_OK)
        return fail(error, LARDER_FAILED, "%s: %s", buffer_text(url),
                    curl_easy_strerror(client->result));
    curl_easy_getinfo(client->easy, CURLINFO_RESPONSE_CODE, &client->status);
    return true;
}

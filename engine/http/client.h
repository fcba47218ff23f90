/* An HTTP client for APIs. It follows no redirect, and trusts $SSL_CERT_FILE if that is set. */
#pragma once

#include <curl/curl.h>

#include "engine/http/headers.h"
#include "engine/http/uri.h"

struct http_client {
    CURL *easy;
    struct curl_slist *fields, *route;
    bool is_terminator;           /* it asks for https URIs over http, as a TLS terminator would */
    const char *method;           /* NULL for GET or POST */
    const _Atomic bool *stopping; /* ends a call early; may be NULL */
    /* The latest call. */
    struct buffer url;
    long status;
    struct buffer headers;
    struct buffer body; /* no more than its first 64 MiB */
    int64_t size;       /* of all the body */
    CURLcode result;
    char trouble[CURL_ERROR_SIZE]; /* libcurl's details of a failure */
};

bool http_client_open(struct http_client *client, struct larder_error *error);
void http_client_free(struct http_client *client);

/* Adds a "Name: value" line to every request. */
bool http_client_add_field(struct http_client *client, const char *line,
                           struct larder_error *error);
void http_client_clear_fields(struct http_client *client);
/* Uses no proxy. Unless `address` is NULL, connects to that HOST[:PORT] whatever the URI's host. */
bool http_client_go_direct(struct http_client *client, const char *address,
                           struct larder_error *error);

bool http_client_act_as_terminator(struct http_client *client, struct larder_error *error);

/* A POST of `document`, or without one a GET. Any status is a success. */
bool http_client_call(struct http_client *client, const struct uri *uri, const char *document,
                      larder_time timeout, struct larder_error *error);

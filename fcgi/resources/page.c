/* GET /: the operator's page. It holds no data, so it needs no token; what it fetches does. */
#include "fcgi/routes.h"
#include "page_files.h"

#define FOLDER "fcgi/page"

bool get_page(struct exchange *exchange, struct larder_error *error)
{
    const char *target = exchange->target + strlen(exchange->config->mount);
    struct slice path = {target, strcspn(target, "?")};
    if (slice_is(path, "/"))
        path = slice_of("/index.html");
    const struct embedded *file = page_files;
    while (!slice_equal(slice_of(file->path + strlen(FOLDER)), path))
        if (++file == page_files + PAGE_FILE_COUNT)
            return fail(error, LARDER_NOT_FOUND, "the page has no such module");

    const char *type = text_ends(file->path, ".html")  ? "text/html; charset=utf-8"
                       : text_ends(file->path, ".css") ? "text/css; charset=utf-8"
                                                       : "text/javascript; charset=utf-8";
    BUFFER(body);
    buffer_add_text(&body, file->text);
    exchange_add_header(
        exchange, "Content-Security-Policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'");
    exchange_add_header(exchange, "Referrer-Policy", "no-referrer");
    /* The site shares our origin, so a page of it that opened this one could read the token. */
    exchange_add_header(exchange, "Cross-Origin-Opener-Policy", "noopener-allow-popups");
    return exchange_answer(exchange, 200, type, &body);
}

/* The page's links are relative, and need the slash. */
bool get_mount(struct exchange *exchange, struct larder_error *error)
{
    (void)error;
    buffer_format(&exchange->headers, "Location: %s/\r\n", exchange->config->mount);
    return exchange_answer(exchange, 308, "text/plain", &(struct buffer){0});
}

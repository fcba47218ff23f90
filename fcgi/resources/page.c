/* GET /: the operator's page. It holds no data, so it needs no token; what it fetches does. */
#include "fcgi/routes.h"
#include "page_files.h"

static bool answer_file(struct exchange *exchange, enum page_file file, const char *type)
{
    BUFFER(body);
    buffer_add_text(&body, page_files[file].text);
    exchange_add_header(
        exchange, "Content-Security-Policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self'; "
        "img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'");
    exchange_add_header(exchange, "Referrer-Policy", "no-referrer");
    /* The site shares our origin, so a page of it that opened this one could read the token. */
    exchange_add_header(exchange, "Cross-Origin-Opener-Policy", "noopener-allow-popups");
    exchange_answer(exchange, 200, type, &body);
    return true;
}

bool get_page(struct exchange *exchange, struct larder_error *error)
{
    (void)error;
    return answer_file(exchange, PAGE_INDEX_HTML, "text/html; charset=utf-8");
}

bool get_page_style(struct exchange *exchange, struct larder_error *error)
{
    (void)error;
    return answer_file(exchange, PAGE_PAGE_CSS, "text/css; charset=utf-8");
}

bool get_page_script(struct exchange *exchange, struct larder_error *error)
{
    (void)error;
    return answer_file(exchange, PAGE_PAGE_JS, "text/javascript; charset=utf-8");
}

bool get_page_module(struct exchange *exchange, struct larder_error *error)
{
    static const char folder[] = "fcgi/page/page-modules/";
    for (enum page_file file = 0; file < PAGE_FILE_COUNT; file++)
        if (text_starts(page_files[file].path, folder) &&
            slice_equal(slice_of(page_files[file].path + strlen(folder)), exchange->argument))
            return answer_file(exchange, file, "text/javascript; charset=utf-8");
    return fail(error, LARDER_NOT_FOUND, "the page has no such module");
}

/* The page's links are relative, and need the slash. */
bool get_mount(struct exchange *exchange, struct larder_error *error)
{
    (void)error;
    buffer_format(&exchange->headers, "Location: %s/\r\n", exchange->config->mount);
    exchange_answer(exchange, 308, "text/plain", &(struct buffer){0});
    return true;
}

/* What nginx keeps between key and body, in each of its upstreams' protocols. */
#include "engine/caches/nginx/nginx.h"
#include "tests/unit/support.h"

/* A frame's header: the length, type and flags are one byte each. */
#define FRAME(length, type, flags) "\0\0" length type flags "\0\0\0\1"
#define SETTINGS                                                                                   \
    "\0\0\6\4\0\0\0\0\0"                                                                           \
    "\0\3\0\0\0\x80"
/* HPACK: an entry of the static table, and a literal field of 8 bytes. */
#define NOT_FOUND "\x8d"
#define XKEY "\0\4xkey\1g"
/* From RFC 7541 C.6.1, in Huffman code: ":status: 302", and "cache-control: private". */
#define HUFFMAN "\x48\x82\x64\x02\x58\x85\xae\xc3\x77\x1a\x4b"

static const struct {
    const char *name;
    struct slice section;
    int status;
    const char *field, *value;
} readable[] = {
    {"HTTP/1", BYTES("HTTP/1.1 404 Not Found\r\nxkey: g\r\n\r\n"), 404, "xkey", "g"},
    {"HTTP/1 after early hints",
     BYTES("HTTP/1.1 103 Hints\r\nxkey: x\r\n\r\nHTTP/1.1 404 No\r\nxkey: g\r\n\r\n"), 404, "xkey",
     "g"},
    {"CGI", BYTES("Status: 404\nxkey: g\n\n"), 404, "xkey", "g"},
    {"HTTP/2", BYTES(SETTINGS FRAME("\x09", "\1", "\4") NOT_FOUND XKEY), 404, "xkey", "g"},
    {"Huffman code", BYTES(FRAME("\x0b", "\1", "\4") HUFFMAN), 302, "Cache-Control", "private"},
    {"a table of no size", BYTES(FRAME("\x0a", "\1", "\4") "\x20" NOT_FOUND XKEY), 404, "xkey",
     "g"},
    {"padding and priority",
     BYTES(FRAME("\x11", "\1", "\x2c") "\2\0\0\0\0\7" NOT_FOUND XKEY "\0\0"), 404, "xkey", "g"},
    {"a field in two frames",
     BYTES(FRAME("\4", "\1", "\0") NOT_FOUND "\0\4x" FRAME("\5", "\x09", "\4") "key\1g"), 404,
     "xkey", "g"},
    {"HTTP/2 after early hints",
     BYTES(FRAME("\x0d", "\1", "\4") "\x08\003103\0\4xkey\1x" FRAME("\x09", "\1", "\4")
               NOT_FOUND XKEY),
     404, "xkey", "g"},
};

static void each_form_is_read_and_any_cut_is_a_fault(void **state)
{
    (void)state;
    for (size_t i = 0; i < COUNT(readable); i++) {
        STORED(stored);
        nginx_headers_read(readable[i].section, &stored);
        const char *value = headers_get(&stored.headers, readable[i].field);
        CHECK_TEXT(readable[i].name, stored.headers_fault ? stored.headers_fault : "", "");
        CHECK_TEXT(readable[i].name, value ? value : "absent", readable[i].value);
        assert_int_equal(stored.status, readable[i].status);

        for (size_t length = 1; length < readable[i].section.length; length++) {
            STORED(cut);
            nginx_headers_read((struct slice){readable[i].section.data, length}, &cut);
            /* Older versions of nginx take early hints for the response. */
            assert_true(cut.headers_fault || cut.status == 103);
        }
    }
}

static void what_cannot_be_read_is_a_fault(void **state)
{
    (void)state;
    static const struct {
        struct slice section;
        const char *fault;
    } cases[] = {
        {BYTES("\7\7\7\n\n"), "its headers are in a form that larder does not know"},
        {BYTES("HTTP/1.1 200 OK\r\nxkey: g\r\n"), "its headers have no end"},
        {BYTES(SETTINGS), "its HTTP/2 frames hold no whole header block"},
        {BYTES(FRAME("\2", "\1", "\x0c") "\2" NOT_FOUND),
         "its HTTP/2 frames hold no whole header block"},
        {BYTES(FRAME("\1", "\1", "\0") NOT_FOUND SETTINGS),
         "its HTTP/2 frames hold no whole header block"},
        /* It refers to a field of an earlier response. */
        {BYTES(FRAME("\2", "\1", "\4") NOT_FOUND "\xbe"),
         "its HTTP/2 header block cannot be decoded"},
        {BYTES(FRAME("\x08", "\1", "\4") XKEY), "its HTTP/2 headers have no status"},
    };
    for (size_t i = 0; i < COUNT(cases); i++) {
        STORED(stored);
        nginx_headers_read(cases[i].section, &stored);
        CHECK_TEXT("fault", stored.headers_fault ? stored.headers_fault : "none", cases[i].fault);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_form_is_read_and_any_cut_is_a_fault),
        cmocka_unit_test(what_cannot_be_read_is_a_fault),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

#include "engine/refresh/sitemap.h"

#include <expat.h>
#include <strings.h>
#define ZLIB_CONST
#include <zlib.h>

#include "engine/http/uri.h"

enum {
    MOST_DEPTH = 32,
    PIECE = 64 * 1024,
    SEPARATOR = '\n' /* between a namespace and a name */
};

/* Generators put lists within lists and mix their kinds, so an entry counts wherever it is. */
struct element {
    enum {
        ELEMENT_EXTENSION, /* such as that for images, with a <loc> in a namespace of its own */
        ELEMENT_UNKNOWN,
        ELEMENT_LIST,
        ELEMENT_PAGE,
        ELEMENT_SITEMAP,
        ELEMENT_LOCATION
    } kind;
    int64_t met_before; /* the reader's count at its start */
};

struct sitemap_reader {
    XML_Parser parser;
    struct sitemap *sitemap;
    const char *refusal; /* the first, or NULL */
    unsigned long skipped_lines;
    int depth;
    struct element open[MOST_DEPTH + 1]; /* by depth */
    int64_t met;                         /* locations and faults */
    struct buffer namespace;             /* the root's */
    struct buffer text;
};

void sitemap_free(struct sitemap *sitemap)
{
    buffer_free(&sitemap->pages);
    buffer_free(&sitemap->sitemaps);
}

static void reader_free(struct sitemap_reader *reader)
{
    XML_ParserFree(reader->parser);
    buffer_free(&reader->namespace);
    buffer_free(&reader->text);
}

static void refuse(struct sitemap_reader *reader, const char *why)
{
    if (!reader->refusal)
        reader->refusal = why;
    XML_StopParser(reader->parser, XML_FALSE);
}

static unsigned long current_line(const struct sitemap_reader *reader)
{
    return reader->skipped_lines + XML_GetCurrentLineNumber(reader->parser);
}

static void note_fault(struct sitemap_reader *reader, const char *what)
{
    reader->met++;
    if (!reader->sitemap->faults++)
        error_set(&reader->sitemap->fault, LARDER_INVALID, "line %lu: %s", current_line(reader),
                  what);
}

static struct element classify(struct sitemap_reader *reader, const char *name)
{
    const char *end = strrchr(name, SEPARATOR);
    struct slice namespace = {name, end ? (size_t)(end - name) : 0};
    struct slice local = slice_of(end ? end + 1 : name);
    if (reader->depth == 1)
        buffer_add(&reader->namespace, namespace.data, namespace.length);
    bool is_ours = !end || slice_equal(namespace, slice_of_buffer(&reader->namespace)) ||
                   strcasestr(name, "sitemaps.org/schemas/sitemap/");
    bool in_list = reader->open[reader->depth - 1].kind == ELEMENT_LIST;
    struct element element = {is_ours ? ELEMENT_UNKNOWN : ELEMENT_EXTENSION, reader->met};
    if (slice_is(local, "urlset") || slice_is(local, "sitemapindex"))
        element.kind = ELEMENT_LIST;
    else if ((is_ours || in_list) && slice_is(local, "url"))
        element.kind = ELEMENT_PAGE;
    else if ((is_ours || in_list) && slice_is(local, "sitemap"))
        element.kind = ELEMENT_SITEMAP;
    else if (is_ours && slice_is(local, "loc"))
        element.kind = ELEMENT_LOCATION;
    return element;
}

static void on_start(void *context, const char *name, const char **attributes)
{
    struct sitemap_reader *reader = context;
    (void)attributes;
    if (reader->depth == MOST_DEPTH) {
        refuse(reader, "its elements are nested too deeply");
        return;
    }
    reader->depth++;
    reader->open[reader->depth] = classify(reader, name);
    if (reader->depth == 1 && reader->open[1].kind != ELEMENT_LIST)
        refuse(reader, "expected <urlset> or <sitemapindex>");
}

static bool is_entry(struct element element)
{
    return element.kind == ELEMENT_PAGE || element.kind == ELEMENT_SITEMAP;
}

static void end_location(struct sitemap_reader *reader, struct element parent)
{
    struct sitemap *sitemap = reader->sitemap;
    struct buffer *list = parent.kind == ELEMENT_SITEMAP ? &sitemap->sitemaps : &sitemap->pages;
    struct slice location = slice_trim_typed(slice_of_buffer(&reader->text));
    list->failed |= reader->text.failed;
    if (is_entry(parent) && location.length) {
        strings_add_bytes(list, location.data, location.length);
        reader->met++;
    } else if (!is_entry(parent) && parent.kind != ELEMENT_EXTENSION) {
        note_fault(reader, "a <loc> is not in a <url> or a <sitemap>");
    }
    buffer_cut(&reader->text, 0);
}

static void on_end(void *context, const char *name)
{
    struct sitemap_reader *reader = context;
    (void)name;
    if (reader->refusal)
        return;
    struct element element = reader->open[reader->depth--], parent = reader->open[reader->depth];
    if (element.kind == ELEMENT_LOCATION)
        end_location(reader, parent);
    else if (reader->met == element.met_before &&
             (is_entry(element) ||
              (element.kind == ELEMENT_UNKNOWN && parent.kind == ELEMENT_LIST)))
        note_fault(reader, "an entry has no <loc> with a URL");
}

static void on_text(void *context, const char *text, int length)
{
    struct sitemap_reader *reader = context;
    if (reader->open[reader->depth].kind != ELEMENT_LOCATION)
        return;
    if (reader->text.length + (size_t)length > (size_t)2 * URI_LIMIT)
        refuse(reader, "a <loc> is too long");
    else
        buffer_add(&reader->text, text, (size_t)length);
}

static void on_doctype(void *context, const char *name, const char *system, const char *public,
                       int has_subset)
{
    (void)system, (void)public, (void)has_subset;
    refuse(context, strcasecmp(name, "html") == 0 ? "this is an HTML page, not a sitemap"
                                                  : "a sitemap must not have a DOCTYPE");
}

/* With no `encoding`, the document's declaration says. */
static bool read_xml(struct slice text, const char *encoding, struct sitemap *sitemap,
                     struct larder_error *error)
{
    AUTO(reader_free)
    struct sitemap_reader reader = {.parser = XML_ParserCreateNS(encoding, SEPARATOR),
                                    .sitemap = sitemap};
    if (!reader.parser)
        return fail_memory(error);
    XML_SetUserData(reader.parser, &reader);
    XML_SetElementHandler(reader.parser, on_start, on_end);
    XML_SetCharacterDataHandler(reader.parser, on_text);
    XML_SetStartDoctypeDeclHandler(reader.parser, on_doctype);
    /* PHP sites often send blank lines ahead of the declaration, which XML does not allow. */
    for (; text.length && is_one_of(*text.data, " \t\r\n"); text.data++, text.length--)
        reader.skipped_lines += *text.data == '\n';
    if (XML_Parse(reader.parser, text.data, (int)text.length, XML_TRUE) == XML_STATUS_OK)
        return true;
    enum XML_Error code = XML_GetErrorCode(reader.parser);
    if (code == XML_ERROR_NO_MEMORY || reader.namespace.failed)
        return fail_memory(error);
    return fail(error, LARDER_INVALID, "line %lu: %s", current_line(&reader),
                reader.refusal ? reader.refusal : XML_ErrorString(code));
}

static bool read_lines(struct slice text, struct sitemap *sitemap, struct larder_error *error)
{
    for (struct slice line; slice_next(&text, "\n", &line);) {
        line = slice_trim_typed(line);
        if (!line.length)
            continue;
        if (line.length < strlen("http") || strncasecmp(line.data, "http", strlen("http")) != 0)
            return fail(error, LARDER_INVALID, "expected XML, or one URL a line, not \"%.*s\"",
                        (int)smaller((int64_t)line.length, 60), line.data);
        strings_add_bytes(&sitemap->pages, line.data, line.length);
    }
    return sitemap->pages.length || sitemap->pages.failed ||
           fail(error, LARDER_INVALID, "it is empty");
}

static bool too_large(struct larder_error *error)
{
    return fail(error, LARDER_TOO_LARGE, "a sitemap may have at most %d MiB",
                SITEMAP_SIZE_LIMIT >> 20);
}

static bool is_gzip(struct slice bytes)
{
    return bytes.length >= 2 && memcmp(bytes.data, "\x1f\x8b", 2) == 0;
}

static bool unpack(struct slice packed, struct buffer *out, struct larder_error *error)
{
    z_stream stream = {.next_in = (const Bytef *)packed.data, .avail_in = (uInt)packed.length};
    int state = inflateInit2(&stream, 16 + MAX_WBITS);
    while (state == Z_OK && out->length <= SITEMAP_SIZE_LIMIT &&
           (stream.next_out = (Bytef *)buffer_room(out, PIECE))) {
        stream.avail_out = PIECE;
        state = inflate(&stream, Z_NO_FLUSH);
        buffer_advance(out, PIECE - stream.avail_out);
        /* RFC 1952 2.2: a file may have several members. */
        if (state == Z_STREAM_END &&
            is_gzip((struct slice){(const char *)stream.next_in, stream.avail_in}))
            state = inflateReset(&stream);
    }
    inflateEnd(&stream);
    if (state == Z_MEM_ERROR || out->failed)
        return fail_memory(error);
    if (out->length > SITEMAP_SIZE_LIMIT)
        return too_large(error);
    return state == Z_STREAM_END ||
           fail(error, LARDER_INVALID, "its gzip data is damaged or cut short");
}

static bool is_xml(struct slice text)
{
    text = slice_trim(text);
    return text.length && text.data[0] == '<';
}

bool sitemap_parse(struct slice document, struct sitemap *sitemap, struct larder_error *error)
{
    BUFFER(unpacked);
    BUFFER(text);
    if (document.length > SITEMAP_SIZE_LIMIT)
        return too_large(error);
    if (is_gzip(document)) {
        if (!unpack(document, &unpacked, error))
            return false;
        document = slice_of_buffer(&unpacked);
    }
    buffer_add(&text, document.data, document.length);
    if (!buffer_ok(&text, error))
        return false;
    /* A byte-order mark outranks the declaration, which editors leave as it was. */
    bool ok;
    if (!text_decode(&text, error))
        ok = is_xml(document) && read_xml(document, NULL, sitemap, error);
    else if (is_xml(slice_of_buffer(&text)))
        ok = read_xml(slice_of_buffer(&text), "UTF-8", sitemap, error);
    else
        ok = read_lines(slice_of_buffer(&text), sitemap, error);
    return ok && buffer_ok(&sitemap->pages, error) && buffer_ok(&sitemap->sitemaps, error);
}

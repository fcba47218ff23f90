#include "engine/refresh/sitemap.h"

#include <expat.h>
#include <strings.h>
#define ZLIB_CONST
#include <zlib.h>

#include "engine/http/headers.h"
#include "engine/http/uri.h"

enum {
    MOST_DEPTH = 32,
    MOST_DECLARED = 8 * 1024, /* bytes of the namespace declarations in force */
    MOST_PACKINGS = 3,
    PIECE = 64 * 1024
};

enum element_kind {
    ELEMENT_EXTENSION, /* such as that for images, with a <loc> in a namespace of its own */
    ELEMENT_UNKNOWN,
    ELEMENT_LIST,
    ELEMENT_PAGE,
    ELEMENT_SITEMAP,
    ELEMENT_LOCATION
};

/* Generators put lists within lists and mix their kinds, so an entry counts wherever it is. */
struct element {
    enum element_kind kind;
    int64_t met_before;     /* the reader's count at its start */
    size_t declared_before; /* the length of its declarations then */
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
    struct buffer declarations;          /* a list: prefix, namespace, prefix, namespace */
    bool is_feed;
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
    buffer_free(&reader->declarations);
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

/* Expat could follow namespaces, but then it refuses the undeclared prefixes that plugins write. */
static void declare_namespaces(struct sitemap_reader *reader, const char **attributes)
{
    for (; *attributes; attributes += 2) {
        if (!text_equal(attributes[0], "xmlns") && !text_starts(attributes[0], "xmlns:"))
            continue;
        const char *colon = strchr(attributes[0], ':');
        strings_add(&reader->declarations, colon ? colon + 1 : "");
        strings_add(&reader->declarations, attributes[1]);
    }
    reader->namespace.failed |= reader->declarations.failed;
    if (reader->declarations.length > MOST_DECLARED)
        refuse(reader, "it declares too many namespaces");
}

/* A prefix that is not declared stands for itself. */
static struct slice namespace_of(const struct sitemap_reader *reader, struct slice prefix)
{
    struct slice namespace = prefix;
    EACH_HEADER (declared, &reader->declarations)
        if (slice_equal(prefix, slice_of(declared.name)))
    namespace = slice_of(declared.value);
    return namespace;
}

static enum element_kind classify_in_sitemap(struct slice local, bool is_ours,
                                             enum element_kind parent)
{
    if (slice_is(local, "urlset") || slice_is(local, "sitemapindex"))
        return ELEMENT_LIST;
    if ((is_ours || parent == ELEMENT_LIST) && slice_is(local, "url"))
        return ELEMENT_PAGE;
    if ((is_ours || parent == ELEMENT_LIST) && slice_is(local, "sitemap"))
        return ELEMENT_SITEMAP;
    if (is_ours && slice_is(local, "loc"))
        return ELEMENT_LOCATION;
    return is_ours ? ELEMENT_UNKNOWN : ELEMENT_EXTENSION;
}

static const char *attribute(const char **attributes, const char *name, const char *otherwise)
{
    for (; *attributes; attributes += 2)
        if (text_equal(attributes[0], name))
            return attributes[1];
    return otherwise;
}

/* RSS has the URL in an item's <link>. Atom has it in an attribute (RFC 4287 4.2.7). */
static enum element_kind classify_in_feed(struct sitemap_reader *reader, struct slice local,
                                          enum element_kind parent, const char **attributes)
{
    if (slice_is(local, "item") || slice_is(local, "entry"))
        return ELEMENT_PAGE;
    if (parent != ELEMENT_PAGE || !slice_is(local, "link") ||
        !text_equal(attribute(attributes, "rel", "alternate"), "alternate"))
        return ELEMENT_EXTENSION;
    buffer_set(&reader->text, attribute(attributes, "href", ""));
    return ELEMENT_LOCATION;
}

static enum element_kind classify(struct sitemap_reader *reader, const char *name,
                                  const char **attributes)
{
    const char *colon = strchr(name, ':');
    struct slice local = slice_of(colon ? colon + 1 : name);
    struct slice namespace =
        namespace_of(reader, (struct slice){name, colon ? (size_t)(colon - name) : 0});
    enum element_kind parent = reader->open[reader->depth - 1].kind;
    if (reader->depth == 1) {
        buffer_add(&reader->namespace, namespace.data, namespace.length);
        reader->is_feed =
            slice_is(local, "rss") || slice_is(local, "feed") || slice_is(local, "rdf");
    }
    bool is_ours = !namespace.length ||
                   slice_equal(namespace, slice_of_buffer(&reader->namespace)) ||
                   strcasestr(namespace.data, "sitemaps.org/schemas/sitemap/");
    if (!reader->is_feed)
        return classify_in_sitemap(local, is_ours, parent);
    return is_ours || !colon ? classify_in_feed(reader, local, parent, attributes)
                             : ELEMENT_EXTENSION;
}

static void on_start(void *context, const char *name, const char **attributes)
{
    struct sitemap_reader *reader = context;
    if (reader->depth == MOST_DEPTH) {
        refuse(reader, "its elements are nested too deeply");
        return;
    }
    struct element *element = &reader->open[++reader->depth];
    element->met_before = reader->met;
    element->declared_before = reader->declarations.length;
    declare_namespaces(reader, attributes);
    element->kind = classify(reader, name, attributes);
    if (reader->depth == 1 && element->kind != ELEMENT_LIST && !reader->is_feed)
        refuse(reader, "expected <urlset>, <sitemapindex>, or an RSS or Atom feed");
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
    buffer_cut(&reader->declarations, element.declared_before);
    if (element.kind == ELEMENT_LOCATION)
        end_location(reader, parent);
    else if (reader->met == element.met_before &&
             (is_entry(element) ||
              (element.kind == ELEMENT_UNKNOWN && parent.kind == ELEMENT_LIST)))
        note_fault(reader, reader->is_feed ? "an entry has no <link> with a URL"
                                           : "an entry has no <loc> with a URL");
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
    struct sitemap_reader reader = {.parser = XML_ParserCreate(encoding), .sitemap = sitemap};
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
        return buffer_ok(&reader.namespace, error);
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
    /* Some servers compress a .gz file again as they send it. */
    for (int packings = 0; is_gzip(document); packings++) {
        BUFFER(packed);
        packed = unpacked;
        unpacked = (struct buffer){0};
        if (packings == MOST_PACKINGS)
            return fail(error, LARDER_INVALID, "it is gzipped more than %d times", MOST_PACKINGS);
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

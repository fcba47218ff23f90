#include "engine/index/rewrites.h"

#include <limits.h>
#include <locale.h>
#include <pthread.h>
#include <wchar.h>
#include <wctype.h>

enum {
    MOST_CANDIDATES = 8,
    MOST_LETTERS = 256 /* whose case is tried, since each takes a stack frame */
};

/* Finds the first stored target or group that does not sort before `from`. */
static bool seek(const struct rewrite_input *input, const struct buffer *from, struct buffer *found)
{
    QUERY(query, input->prober->db, input->is_group ? SQL_HINTS_NEXT_GROUP : SQL_HINTS_NEXT_TARGET,
          .origin_id = INT(input->origin_id), .from = TEXT_OF(from));
    buffer_cut(found, 0);
    if (input->prober->budget-- > 0 && query_next(&query))
        query_copy(&query, text, found);
    return found->length;
}

static void other_slash(const struct rewrite_input *input, struct buffer *out)
{
    target_add_other_slash(out, input->text);
    buffer_add_byte(out, '\0');
}

/* What is left of a list: a final separator, or the other cells of a row. */
static void before_comma(const struct rewrite_input *input, struct buffer *out)
{
    size_t kept = strlen(input->text);
    while (is_one_of(input->text[kept - 1], ",;"))
        kept--;
    strings_add_bytes(out, input->text, kept);
    strings_add_bytes(out, input->text, strcspn(input->text, ",;"));
}

static void without_query(const struct rewrite_input *input, struct buffer *out)
{
    strings_add_bytes(out, input->text, strcspn(input->text, "?"));
}

static void any_query(const struct rewrite_input *input, struct buffer *out)
{
    buffer_format(out, "%.*s?%c", (int)strcspn(input->text, "?"), input->text, '\0');
}

/* The length of what comes before "*", or before the final ".*" of a regular expression. */
static size_t stem_length(const char *text)
{
    size_t length = strcspn(text, "*");
    return length - (length && text_equal(text + length - 1, ".*"));
}

static void before_star(const struct rewrite_input *input, struct buffer *out)
{
    strings_add_bytes(out, input->text, stem_length(input->text));
}

/* Completes the last segment from a stored target. */
static void whole_segment(const struct rewrite_input *input, struct buffer *out)
{
    BUFFER(stem);
    BUFFER(found);
    buffer_add(&stem, input->text, stem_length(input->text));
    if (db_require(input->prober->db, &stem) && !text_ends(stem.data, "/") &&
        !strchr(stem.data, '?') && seek(input, &stem, &found) && text_starts(found.data, stem.data))
        strings_add_bytes(out, found.data, stem.length + strcspn(found.data + stem.length, "/?"));
}

static void groups_before_star(const struct rewrite_input *input, struct buffer *out)
{
    struct slice stem = {input->text, stem_length(input->text)};
    BUFFER(from);
    BUFFER(found);
    buffer_add(&from, stem.data, stem.length);
    while (text_ends(input->text, "*") && strings_count(out) < MOST_CANDIDATES &&
           seek(input, &from, &found) && slice_starts(slice_of_buffer(&found), stem)) {
        strings_add(out, found.data);
        buffer_copy(&from, &found);
        buffer_add_byte(&from, '\1');
    }
}

static struct slice without_quotes(struct slice name)
{
    bool is_quoted = name.length >= 2 && is_one_of(name.data[0], "\"'") &&
                     name.data[name.length - 1] == name.data[0];
    return is_quoted ? (struct slice){name.data + 1, name.length - 2} : name;
}

/* A header's whole value may have been taken for one name. */
static void split_list(const struct rewrite_input *input, struct buffer *out)
{
    struct slice list = without_quotes(slice_of(input->text)), name;
    /* The quotes of "a", "b" are not around it all. */
    if (memchr(list.data, '"', list.length))
        list = slice_of(input->text);
    for (int i = 0; i < MOST_CANDIDATES && slice_next(&list, input->signs, &name); i++)
        strings_add_bytes(out, without_quotes(name).data, without_quotes(name).length);
}

static void unquoted(const struct rewrite_input *input, struct buffer *out)
{
    struct slice name = without_quotes(slice_of(input->text));
    strings_add_bytes(out, name.data, name.length);
}

/*
 * Writes the first letter in upper and in lower case, and returns its length in the text. In a
 * target, the bytes of a letter beyond ASCII are escaped.
 */
static size_t both_cases(const char *text, bool is_group, struct buffer cases[2])
{
    bool is_escaped = !is_group && text[0] == '%' && is_one_of(text[1], "89ABCDEF");
    size_t width = is_escaped ? strlen("%FF") : 1;
    wchar_t letter;
    BUFFER(bytes);
    if (is_escaped)
        text_add_unescaped(&bytes, (struct slice){text, strnlen(text, 4 * width)});
    const char *plain = is_escaped ? buffer_text(&bytes) : text;
    size_t length = mbrtowc(&letter, plain, strnlen(plain, 4), &(mbstate_t){0});
    bool is_valid = length >= 1 && length <= 4;
    for (int i = 0; i < 2; i++) {
        char other[MB_LEN_MAX + 1] = "";
        if (!is_valid || wcrtomb(other, (wchar_t)(i ? towlower : towupper)((wint_t)letter),
                                 &(mbstate_t){0}) > MB_LEN_MAX)
            buffer_add(&cases[i], text, 1);
        else
            (is_escaped ? uri_add_escaped : buffer_add_text)(&cases[i], other);
    }
    return is_valid ? length * width : 1;
}

/*
 * No index ignores case, so this extends a spelling letter by letter, in sorted order. `found` is
 * the result of the latest seek, and rules out every spelling before it. So few seeks are needed.
 * False once nothing further is stored.
 */
static bool respell(const struct rewrite_input *input, const char *rest, int letters,
                    struct buffer *spelling, struct buffer *found, struct buffer *out)
{
    if (strcmp(buffer_text(found), buffer_text(spelling)) < 0 && !seek(input, spelling, found))
        return false;
    if (!text_starts(buffer_text(found), buffer_text(spelling)))
        return true;
    size_t before = spelling->length;
    if (!*rest || letters == MOST_LETTERS) {
        buffer_format(out, "%s%s%c", buffer_text(spelling), rest, '\0');
        return strings_count(out) < MOST_CANDIDATES;
    }
    struct buffer cases[2] = {{0}};
    rest += both_cases(rest, input->is_group, cases);
    int order = strcmp(buffer_text(&cases[0]), buffer_text(&cases[1]));
    bool more =
        db_require(input->prober->db, &cases[0]) && db_require(input->prober->db, &cases[1]);
    for (int i = 0; more && i < (order ? 2 : 1); i++) {
        buffer_cut(spelling, before);
        buffer_add_text(spelling, cases[order < 0 ? i : 1 - i].data);
        more = db_require(input->prober->db, spelling) &&
               respell(input, rest, letters + 1, spelling, found, out);
    }
    buffer_free(&cases[0]);
    buffer_free(&cases[1]);
    return more;
}

static locale_t utf8;

static void load_locale(void)
{
    utf8 = newlocale(LC_CTYPE_MASK, "C.UTF-8", NULL);
}

static void other_cases(const struct rewrite_input *input, struct buffer *out)
{
    static pthread_once_t once = PTHREAD_ONCE_INIT;
    BUFFER(spelling);
    BUFFER(found);
    pthread_once(&once, load_locale);
    locale_t former = uselocale(utf8);
    respell(input, input->text, 0, &spelling, &found, out);
    uselocale(former);
}

enum {
    PREFIXES = 1 << SELECT_PREFIX,
    TARGETS = 1 << SELECT_URI | PREFIXES,
    GROUPS = 1 << SELECT_GROUP
};

const struct rewrite rewrites[] = {
    {TARGETS, HINT_WILDCARD, "*", before_star, 1, AS_PREFIX},
    {TARGETS, HINT_WILDCARD | HINT_SEGMENT, "*", whole_segment, 1, AS_PREFIX},
    {TARGETS, HINT_COMMA, ",;", before_comma, 1, AS_SENT},
    {TARGETS, HINT_SLASH, NULL, other_slash, 1, AS_SENT},
    {TARGETS, HINT_QUERY, "?", without_query, 1, AS_URI},
    {TARGETS, HINT_QUERY, NULL, any_query, 1, AS_PREFIX},
    {GROUPS, HINT_QUOTES, "\"'", unquoted, 1, AS_SENT},
    {GROUPS, HINT_LIST, ",|", split_list, MOST_CANDIDATES, AS_SENT},
    {GROUPS, HINT_LIST, ",| \t", split_list, MOST_CANDIDATES, AS_SENT},
    {GROUPS, HINT_WILDCARD, "*", groups_before_star, MOST_CANDIDATES, AS_SENT},
    {TARGETS | GROUPS, HINT_CASE, NULL, other_cases, MOST_CANDIDATES, AS_SENT},
    {PREFIXES, HINT_SEGMENT, NULL, whole_segment, 1, AS_SENT},
    {0},
};

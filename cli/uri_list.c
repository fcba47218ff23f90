/*
 * A URL may contain commas and semicolons, and one that is cut short or runs on into the next cell
 * matches nothing. So a list is read as a table only if it clearly is one, and an ambiguous list is
 * an error.
 */
#include "cli/uri_list.h"

#include <arpa/inet.h>
#include <strings.h>

#include "cli/csv_rows.h"
#include "engine/base/log.h"

enum {
    MOST_COLUMNS = 1024
};

struct uri_list {
    const char *name;
    const char *text;
    int first_line;
    const char *column; /* as asked for, or NULL */
    int64_t number;     /* the same, if it is one */
    bool is_csv;
};

/* How a list looks under one separator. */
struct layout {
    char separator;
    enum {
        FIT_NONE,
        FIT_STRAY_TABS, /* only some rows have one, perhaps within a cell */
        FIT_RAGGED,
        FIT_EVEN
    } fit;
    int header_line; /* 0 if there is none */
    size_t header_width;
    bool may_head_urls; /* the header is like "URL" or "Landing page", and no title */
    bool starts_bare;   /* a row starts with a URL that is not in quotes */
    size_t width;       /* of the first row with a URL */
    int first_url_line; /* 0 if there is none */
    int ragged_line;
    bool splits_all;  /* every row with a URL has the separator */
    bool splits_path; /* in some row it comes before any query */
    bool holds_urls[MOST_COLUMNS];
};

static bool is_url(const char *text)
{
    return strncasecmp(text, "http://", strlen("http://")) == 0 ||
           strncasecmp(text, "https://", strlen("https://")) == 0;
}

/* A space is allowed in a URI, so two URIs on a line would be read as one that matches nothing. */
static bool add_uri(struct event *event, struct slice text, struct larder_error *error)
{
    text = slice_trim_typed(text);
    for (size_t i = 1; i < text.length; i++)
        if (strchr(" \t\n", text.data[i - 1]) && is_url(text.data + i))
            return fail(error, LARDER_INVALID, "expected one URI, and found several");
    return event_add_selector(event, text, error);
}

#define ROWS(name, list, byte)                                                                     \
    CSV_ROWS(name, .rest = (list)->text, .separator = (byte), .lines_read = (list)->first_line - 1)

/* The column with that heading, from 1; or 0. */
static size_t find_heading(const struct csv_rows *row, const char *heading)
{
    size_t number = 1;
    EACH_STRING (cell, &row->cells) {
        if (slice_is(slice_of(cell), heading))
            return number;
        number++;
    }
    return 0;
}

static bool names_urls(const char *heading)
{
    static const char *const words[] = {"url", "uri", "address", "link", "page"};
    for (size_t i = 0; i < COUNT(words); i++)
        if (strcasestr(heading, words[i]))
            return true;
    return false;
}

struct row_facts {
    bool has_url;
    size_t filled; /* cells with something other than a comment */
    size_t used;   /* up to the last that is not empty */
};

static struct row_facts note_row(const struct csv_rows *row, struct layout *layout)
{
    struct row_facts facts = {0};
    size_t column = 0;
    EACH_STRING (cell, &row->cells) {
        if (is_url(cell) && column < MOST_COLUMNS)
            facts.has_url = layout->holds_urls[column] = true;
        column++;
        facts.filled += *cell && *cell != '#';
        facts.used = *cell ? column : facts.used;
    }
    return facts;
}

/* A URL that has an unquoted separator makes its row wider than the rest. */
static bool is_even(const struct uri_list *list, const struct layout *layout,
                    const struct csv_rows *row, struct row_facts facts)
{
    bool is_title = layout->header_width == 1 &&
                    (list->number || !layout->may_head_urls || !layout->starts_bare);
    if (layout->separator == '\t')
        return true;
    if (!layout->header_line || is_title)
        return row->width == layout->width;
    return facts.used <= layout->header_width &&
           (list->is_csv || row->width >= layout->header_width);
}

static void survey(const struct uri_list *list, char separator, struct layout *layout)
{
    bool is_named = list->column && !list->number, is_split = false, found_heading = false;
    bool is_evident = separator == '\t' || list->number || (separator != '|' && list->is_csv);
    bool header_is_word = false, has_lone_url = false;
    *layout = (struct layout){.separator = separator};
    ROWS(row, list, separator);
    while (csv_rows_next(&row)) {
        if (is_named && !found_heading && find_heading(&row, list->column)) {
            /* Whatever came before was a title, even if it had a URL. */
            *layout = (struct layout){.separator = separator,
                                      .header_line = row.line,
                                      .header_width = row.width,
                                      .may_head_urls = true};
            found_heading = header_is_word = true;
            continue;
        }
        struct row_facts facts = note_row(&row, layout);
        if (!facts.has_url && !layout->first_url_line && !found_heading) {
            layout->header_line = row.line;
            layout->header_width = row.width;
            const char *first = strings_at(&row.cells, 0);
            header_is_word = !strchr(first, ' ');
            layout->may_head_urls = names_urls(first) && strchr(first, ' ') == strrchr(first, ' ');
        }
        has_lone_url |= row.width == 1 && is_url(row.start + (*row.start == '"'));
        if (!facts.has_url)
            continue;
        layout->starts_bare |= is_url(row.start);
        layout->splits_path |= row.width > 1 && !strchr(buffer_text(&row.cells), '?');
        if (!layout->first_url_line) {
            layout->first_url_line = row.line;
            layout->width = row.width;
        }
        is_split |= (separator == '\t' ? facts.filled : row.width) > 1;
        is_evident |= row.width > 1 && (layout->header_width > 1 || !is_url(row.start));
        if (!layout->ragged_line && !is_even(list, layout, &row, facts))
            layout->ragged_line = row.line;
    }
    layout->splits_all = is_split && !has_lone_url;
    /* One column, from a spreadsheet that separates with something else and so did not quote. */
    if (separator != '\t' && layout->header_width == 1 && header_is_word && has_lone_url)
        return;
    if ((is_split && is_evident) || (layout->first_url_line && layout->header_width > 1 &&
                                     (found_heading || separator == '\t')))
        layout->fit = layout->ragged_line ? FIT_RAGGED : FIT_EVEN;
    if (layout->fit && separator == '\t' && has_lone_url && layout->header_width <= 1)
        layout->fit = FIT_STRAY_TABS;
}

/* Excel's way to name the separator. NUL if the list does not start with it. */
static char take_separator_line(struct uri_list *list)
{
    ROWS(row, list, '\0');
    if (!csv_rows_next(&row))
        return '\0';
    const char *text = row.start + (*row.start == '"');
    if (strncasecmp(text, "sep=", strlen("sep=")) != 0 || text[strlen("sep=")] == '\n')
        return '\0';
    list->text = row.rest;
    list->first_line = row.lines_read + 1;
    return text[strlen("sep=")];
}

static bool choose_layout(struct uri_list *list, struct layout *best, struct larder_error *error)
{
    char declared = take_separator_line(list);
    list->is_csv |= declared != '\0';
    survey(list, declared, best);
    if (declared)
        return true;
    best->fit = FIT_NONE;
    best->ragged_line = 0;
    for (const char *separator = "\t,;|"; *separator; separator++) {
        struct layout layout;
        survey(list, *separator, &layout);
        if (best->fit == FIT_EVEN && best->separator == '\t')
            break;
        if (layout.fit == FIT_EVEN && best->fit == FIT_EVEN)
            return fail(error, LARDER_INVALID,
                        "%s: the columns may be separated by \"%c\" or by \"%c\"; say which in a "
                        "first line, such as sep=%c",
                        list->name, best->separator, *separator, *separator);
        if (layout.fit > best->fit)
            *best = layout;
    }
    return true;
}

/*
 * A list that was not recognized as a table may still be one, such as the output of sqlite3. Paths
 * seldom have a "|", while commas are common in paths, and both are in queries.
 */
static bool check_unsplit(const struct uri_list *list, struct larder_error *error)
{
    for (const char *separator = "|,;"; *separator; separator++) {
        struct layout layout;
        survey(list, *separator, &layout);
        if (!layout.splits_all || (*separator != '|' && !layout.splits_path))
            continue;
        if (*separator == '|' && layout.splits_path)
            return fail(error, LARDER_INVALID,
                        "%s:%d: every row has a \"|\"; give --column 1 if it ends the URI, or put "
                        "the URIs in quotes if it is part of them",
                        list->name, layout.first_url_line);
        log_warning("%s:%d: taking \"%c\" and what follows as part of each URI; give --column 1 if "
                    "it ends them",
                    list->name, layout.first_url_line, *separator);
        break;
    }
    return true;
}

static bool read_header(const struct layout *layout, struct csv_rows *row)
{
    while (layout->header_line && csv_rows_next(row))
        if (row->line == layout->header_line)
            return true;
    return false;
}

static bool refuse_columns(const struct uri_list *list, const struct layout *layout,
                           const char *why, struct larder_error *error)
{
    BUFFER(names);
    ROWS(header, list, layout->separator);
    read_header(layout, &header);
    for (size_t i = 0; i < MOST_COLUMNS; i++) {
        const char *heading = strings_at(&header.cells, i);
        if (layout->holds_urls[i])
            buffer_format(&names, "%s%zu", names.length ? ", " : "", i + 1);
        if (layout->holds_urls[i] && *heading)
            buffer_format(&names, " \"%.40s\"", heading);
    }
    return fail(error, LARDER_INVALID,
                "%s: %s; give --column the number or heading of one that holds URLs: %s",
                list->name, why, names.length ? names.data : "there is none");
}

static bool choose_column(const struct uri_list *list, const struct layout *layout, size_t *column,
                          struct larder_error *error)
{
    size_t count = 0;
    if (list->column) {
        ROWS(header, list, layout->separator);
        size_t named = read_header(layout, &header) ? find_heading(&header, list->column) : 0;
        *column = (named ? named : (size_t)list->number) - 1;
        if (!named && !list->number)
            return refuse_columns(list, layout, "no column has that heading", error);
        return (*column < MOST_COLUMNS && layout->holds_urls[*column]) ||
               refuse_columns(list, layout, "that column holds no URL", error);
    }
    for (size_t i = 0; i < MOST_COLUMNS; i++) {
        if (layout->holds_urls[i]) {
            *column = i;
            count++;
        }
    }
    return count <= 1 || refuse_columns(list, layout, "more than one column could be meant", error);
}

/* "/page" or "shop.example" is a faulty URI, not a heading. */
static bool may_be_heading(const char *text)
{
    size_t word = strcspn(text, " ");
    const char *dot = strchr(text, '.');
    return !memchr(text, '/', word) && (text[word] || !dot || !is_letter(dot[1]));
}

/* Where a separator is followed by another URL, or NULL. */
static const char *find_second_url(const char *text)
{
    while ((text = strpbrk(text, ",;|")) && !is_url(text + 1 + (text[1] == '"')))
        text++;
    return text;
}

/* A line that was not split may still be a row of URLs. A query may well hold a list of them. */
static bool check_one_url(const struct uri_list *list, const struct csv_rows *row, const char *cell,
                          struct larder_error *error)
{
    const char *second = *row->start == '"' ? NULL : find_second_url(cell);
    if (second && !memchr(cell, '?', (size_t)(second - cell)))
        return fail(error, LARDER_INVALID,
                    "%s:%d: expected one URI, and found several; put each on a line of its own, "
                    "give --column, or put the line in quotes if it is one",
                    list->name, row->line);
    if (second)
        log_warning("%s:%d: taking \"%.100s\" as part of the query", list->name, row->line, second);
    return true;
}

static bool read_rows(const struct uri_list *list, const struct layout *layout, size_t column,
                      struct event *event, struct larder_error *error)
{
    bool is_named = list->column && !list->number, has_warned = false;
    ROWS(row, list, layout->separator);
    row.is_certain = true;
    while (csv_rows_next(&row)) {
        const char *cell = strings_at(&row.cells, column);
        if (!*cell || (is_named && row.line <= layout->header_line) ||
            (*row.start == '#' && !is_url(cell)))
            continue;
        if (row.line < layout->first_url_line && may_be_heading(cell)) {
            if ((!layout->separator && !names_urls(cell)) || strstr(cell, "://"))
                log_warning("%s:%d: skipped as a heading: %.100s", list->name, row.line, cell);
        } else if (!is_url(cell)) {
            return fail(error, LARDER_INVALID,
                        "%s:%d: a URI must start with http:// or https://, unlike \"%.100s\"",
                        list->name, row.line, cell);
        } else if (!layout->separator && !check_one_url(list, &row, cell, error)) {
            return false;
        } else if (!layout->separator && list->column && *row.start != '"' && strchr(cell, ' ')) {
            return fail(error, LARDER_INVALID,
                        "%s:%d: spaces do not separate columns; use tabs, commas, semicolons or "
                        "\"|\", or put the URI in quotes if the space is part of it",
                        list->name, row.line);
        } else if (!add_uri(event, slice_of(cell), error)) {
            return fail_within(error, "%s:%d", list->name, row.line);
        } else if (!layout->separator && !has_warned && strchr(cell, ' ')) {
            /* It may be a table whose columns are lined up with spaces. */
            log_warning("%s:%d: taking the space and what follows as part of the URI: %.100s",
                        list->name, row.line, cell);
            has_warned = true;
        }
    }
    return buffer_ok(&row.cells, error);
}

static bool read_list(const char *path, const char *column, const struct event_limits *limits,
                      struct event *event, struct larder_error *error)
{
    BUFFER(text);
    if (!text_load(path, (size_t)limits->size, &text, error))
        return false;
    const char *extension = strrchr(path, '.');
    struct uri_list list = {.name = text_source_name(path),
                            .text = buffer_text(&text),
                            .first_line = 1,
                            .column = column,
                            .is_csv = extension && slice_is(slice_of(extension), ".csv")};
    if (column && !slice_number(slice_of(column), &list.number))
        list.number = 0;

    struct layout layout;
    size_t chosen = 0;
    if (!choose_layout(&list, &layout, error))
        return false;
    if (layout.ragged_line)
        return fail(error, LARDER_INVALID,
                    "%s:%d: this row does not have as many columns as line %d; put in quotes any "
                    "URI that has a \"%c\"%s",
                    list.name, layout.ragged_line,
                    layout.header_line ? layout.header_line : layout.first_url_line,
                    layout.separator,
                    layout.header_width == 1 ? ", or give --column if that line is a title" : "");
    /* It may be a heading after all, above URIs that each have the separator. */
    if (!column && is_one_of(layout.separator, ",;|") && layout.header_width == 1 &&
        layout.width > 1 && layout.starts_bare)
        log_warning("%s:%d: taking this line as a title, and each URI below it to end at \"%c\"",
                    list.name, layout.header_line, layout.separator);
    return choose_column(&list, &layout, &chosen, error) &&
           read_rows(&list, &layout, chosen, event, error) &&
           (layout.separator || check_unsplit(&list, error));
}

/* Such as "shop.example" or "shop.example:8080/". A tag may look so too, and so is not refused. */
static bool may_be_host(const char *text)
{
    size_t length = strcspn(text, ":/");
    const char *dot = memrchr(text, '.', length);
    struct in_addr address;
    char host[HOST_SIZE];
    snprintf(host, sizeof host, "%.*s", (int)length, text);
    return (text[length] != ':' || is_digit(text[length + 1])) &&
           ((dot && is_letter(dot[1])) || text_equal(host, "localhost") ||
            inet_pton(AF_INET, host, &address) == 1);
}

static void add_group(struct event *event, const char *operand)
{
    if (may_be_host(operand))
        log_warning("taking %.200s as a tag; an origin starts with http:// or https://", operand);
    strings_add(&event->groups, operand);
}

bool uri_list_take_operands(const struct invocation *invocation, struct event *event,
                            struct buffer *lists, struct larder_error *error)
{
    option_values(invocation, "from", lists);
    for (int i = 0; i < invocation->operand_count; i++) {
        const char *operand = invocation->operands[i];
        if (text_equal(operand, "-"))
            strings_add(lists, operand);
        else if (event->type == SELECT_GROUP && !event->selectors.length && !strstr(operand, "://"))
            add_group(event, operand);
        else if (!add_uri(event, slice_of(operand), error))
            return fail_within(error, "%.200s", operand);
    }
    return buffer_ok(lists, error) && (lists->length || !option(invocation, "column") ||
                                       fail(error, LARDER_INVALID, "--column needs --from"));
}

bool uri_list_read(const struct invocation *invocation, const struct buffer *lists,
                   const struct event_limits *limits, struct event *event,
                   struct larder_error *error)
{
    if (!option_check_single(invocation, "column", error))
        return false;
    EACH_STRING (path, lists)
        if (!read_list(path, option(invocation, "column"), limits, event, error))
            return false;
    return true;
}

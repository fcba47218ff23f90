#include "engine/index/near_misses.h"

#include <inttypes.h>
#include <stdio.h>

#include "engine/base/log.h"
#include "engine/index/letter_case.h"
#include "engine/index/probe.h"

enum {
    MOST_PROBES = 500,
    MOST_SELECTORS = 16,
    LONGEST_SELECTOR = 2048,
    MOST_OTHER_ORIGINS = 4,
    MOST_GROUPS = 8, /* that are tried in place of one */
    MOST_LOGGED = 3,
};

/* One selector, and one group if the type has them. */
struct hint_search {
    struct prober *prober;
    struct hints *hints;
    enum selector_type type; /* one that can be sent */
    const char *selector;
    const char *group;
    const struct uri *uri;
    /* The origin being tried, and how it differs from the selector's. */
    const char *origin;
    const char *host;
    unsigned reasons;
};

static void add(const struct hint_search *search, const struct hint *hint)
{
    db_require_memory(search->prober->db, hints_add(search->hints, hint));
}

/* Gives a hint if this selects something. */
static bool offer(const struct hint_search *search, unsigned reasons, enum selector_type type,
                  struct slice target, const char *group)
{
    struct larder_error error;
    BUFFER(text);
    EVENT(event);
    event.type = type;
    reasons |= search->reasons;
    buffer_format(&text, "%s%.*s", search->origin, (int)target.length, target.data);
    if (!reasons || !db_require(search->prober->db, &text) ||
        !event_add_selector(&event, slice_of_buffer(&text), &error) ||
        !probe_selects(search->prober, type, event.selectors.data, group))
        return false;
    add(search, &(struct hint){reasons, search->selector, search->group, type, event.selectors.data,
                               group});
    return true;
}

static bool offer_target(const struct hint_search *search, unsigned reasons,
                         enum selector_type type, const char *target, size_t length)
{
    return offer(search, reasons, type, (struct slice){target, length}, "");
}

static void try_slash(const struct hint_search *search, const char *target)
{
    size_t path = strcspn(target, "?");
    bool has_slash = target[path - 1] == '/';
    BUFFER(other);
    buffer_format(&other, "%.*s%s%s", (int)(path - has_slash), target, has_slash ? "" : "/",
                  target + path);
    if (path > 1 && db_require(search->prober->db, &other))
        offer_target(search, HINT_SLASH, search->type, other.data, other.length);
}

/* What is left of a list: a final separator, or the other cells of a row. */
static bool try_comma(const struct hint_search *search, const char *target)
{
    size_t length = strlen(target), first = strcspn(target, ",;"), kept = length;
    while (kept > first && is_one_of(target[kept - 1], ",;"))
        kept--;
    return (kept < length && offer_target(search, HINT_COMMA, search->type, target, kept)) ||
           (first < kept && offer_target(search, HINT_COMMA, search->type, target, first));
}

static bool offer_group(const struct hint_search *search, unsigned reasons, struct slice name)
{
    BUFFER(group);
    buffer_add(&group, name.data, name.length);
    return name.length && db_require(search->prober->db, &group) &&
           offer(search, reasons, SELECT_GROUP, slice_of(""), group.data);
}

/* Turns a normalized target's escapes back into UTF-8, and leaves those of ASCII. */
static void add_unescaped(struct buffer *out, const char *target)
{
    while (*target) {
        bool is_high = target[0] == '%' && is_one_of(target[1], "89ABCDEF") && target[2];
        if (is_high)
            buffer_add_byte(out, (char)(hex_value(target[1]) * 16 + hex_value(target[2])));
        else
            buffer_add_byte(out, *target);
        target += is_high ? strlen("%FF") : 1;
    }
}

/* The text is a group's name, or a normalized target. */
static void add_other_letters(const struct hint_search *search, const char *text,
                              struct buffer *spellings)
{
    bool of_group = search->type == SELECT_GROUP;
    struct larder_error ignored;
    BUFFER(letters);
    BUFFER(variants);
    if (!of_group)
        add_unescaped(&letters, text);
    letter_case_variants(of_group ? text : buffer_text(&letters), &variants);
    spellings->failed |= letters.failed || variants.failed;
    EACH_STRING (variant, &variants) {
        BUFFER(target);
        BUFFER(found);
        if (!of_group && !uri_parse_target(slice_of(variant), &target, &ignored))
            continue;
        const char *spelling = of_group ? variant : buffer_text(&target);
        strings_add(spellings, spelling);
        probe_spellings(search->prober, search->host, of_group, spelling, &found);
        buffer_add(spellings, found.data, found.length);
        spellings->failed |= found.failed;
    }
}

static void try_case(const struct hint_search *search, const char *target)
{
    bool of_group = search->type == SELECT_GROUP;
    const char *text = of_group ? search->group : target;
    BUFFER(spellings);
    probe_spellings(search->prober, search->host, of_group, text, &spellings);
    add_other_letters(search, text, &spellings);
    db_require(search->prober->db, &spellings);
    EACH_STRING (spelling, &spellings)
        offer(search, HINT_CASE, search->type, slice_of(of_group ? "" : spelling),
              of_group ? spelling : "");
}

static struct slice without_quotes(struct slice name)
{
    bool is_quoted = name.length >= 2 && is_one_of(name.data[0], "\"'") &&
                     name.data[name.length - 1] == name.data[0];
    return is_quoted ? (struct slice){name.data + 1, name.length - 2} : name;
}

/* A header's whole value may have been taken for one name. */
static bool try_group_list(const struct hint_search *search, const char *separators)
{
    struct slice list = without_quotes(slice_of(search->group)), name;
    bool found = false;
    /* The quotes of "a", "b" are not around it all. */
    if (memchr(list.data, '"', list.length))
        list = slice_of(search->group);
    if (!strpbrk(search->group, separators))
        return false;
    for (int i = 0; i < MOST_GROUPS && slice_next(&list, separators, &name); i++)
        found |= offer_group(search, HINT_LIST, without_quotes(name));
    return found;
}

/* Offers the first few groups that start with what comes before a final "*" or ".*". */
static void try_group_wildcard(const struct hint_search *search)
{
    struct db *db = search->prober->db;
    if (!text_ends(search->group, "*"))
        return;
    struct slice stem = {search->group, strlen(search->group) - 1 - text_ends(search->group, ".*")};
    BUFFER(from);
    buffer_add(&from, stem.data, stem.length);
    for (int i = 0; i < MOST_GROUPS && db_require(db, &from) && search->prober->budget-- > 0; i++) {
        BUFFER(name);
        QUERY(next, db, SQL_HINTS_NEXT_GROUP_OF_HOST, .host = TEXT(search->host),
              .from = TEXT(buffer_text(&from)));
        if (query_next(&next))
            query_copy(&next, text, &name);
        if (!name.length || !slice_starts(slice_of_buffer(&name), stem))
            return;
        offer_group(search, HINT_WILDCARD, slice_of_buffer(&name));
        buffer_copy(&from, &name);
        buffer_add_byte(&from, '\1');
    }
}

static void try_other_groups(const struct hint_search *search)
{
    struct slice bare = without_quotes(slice_of(search->group));
    if ((bare.data != search->group && offer_group(search, HINT_QUOTES, bare)) ||
        try_group_list(search, ",|") || try_group_list(search, ",| \t"))
        return;
    try_group_wildcard(search);
    try_case(search, "");
}

static void try_queries(const struct hint_search *search, const char *target)
{
    size_t path = strcspn(target, "?");
    if (target[path] && offer_target(search, HINT_QUERY, SELECT_URI, target, path))
        return;
    BUFFER(marked);
    buffer_format(&marked, "%.*s?", (int)path, target);
    if (db_require(search->prober->db, &marked))
        offer_target(search, HINT_QUERY, SELECT_PREFIX, marked.data, marked.length);
}

/* Offers the prefix that ends where a stored target's segment does. */
static bool try_whole_segment(const struct hint_search *search, unsigned reasons,
                              const char *target, size_t length)
{
    BUFFER(start);
    BUFFER(stored);
    buffer_add(&start, target, length);
    if (!db_require(search->prober->db, &start) || text_ends(start.data, "/") ||
        strchr(start.data, '?'))
        return false;
    probe_completions(search->prober, search->host, start.data, &stored);
    db_require(search->prober->db, &stored);
    EACH_STRING (whole, &stored)
        if (offer_target(search, reasons | HINT_SEGMENT, SELECT_PREFIX, whole,
                         length + strcspn(whole + length, "/?")))
            return true;
    return false;
}

static bool try_wildcard(const struct hint_search *search, const char *target)
{
    size_t stem = strcspn(target, "*");
    if (!target[stem])
        return false;
    /* The ".*" of a regular expression. */
    stem -= target[stem - 1] == '.' && !target[stem + 1];
    return offer_target(search, HINT_WILDCARD, SELECT_PREFIX, target, stem) ||
           try_whole_segment(search, HINT_WILDCARD, target, stem);
}

static void try_same_target(const struct hint_search *search)
{
    offer(search, 0, search->type, slice_of_buffer(&search->uri->target), search->group);
}

static void try_other_targets(const struct hint_search *search)
{
    const char *target = buffer_text(&search->uri->target);
    if (search->type == SELECT_ORIGIN)
        return;
    if (search->type == SELECT_GROUP) {
        try_other_groups(search);
        return;
    }
    if (try_wildcard(search, target) || try_comma(search, target))
        return;
    try_slash(search, target);
    try_queries(search, target);
    try_case(search, target);
    if (search->type == SELECT_PREFIX)
        try_whole_segment(search, 0, target, strlen(target));
}

static const char *without_www(const char *host)
{
    return host + (text_starts(host, "www.") ? strlen("www.") : 0);
}

static unsigned difference(const struct origin *sent, const struct origin *held)
{
    bool usual_ports =
        sent->port == scheme_port(sent->scheme) && held->port == scheme_port(held->scheme);
    return (sent->scheme != held->scheme ? HINT_SCHEME : 0) |
           (sent->port != held->port && !usual_ports ? HINT_PORT : 0) |
           (text_equal(sent->host, held->host) ? 0 : HINT_WWW);
}

/* The host with and without "www.", under the schemes and ports that are stored. */
static void add_related_origins(const struct hint_search *search, struct buffer *origins)
{
    const struct origin *sent = &search->uri->origin;
    const char *bare = without_www(sent->host);
    struct origin forms[] = {*sent, *sent};
    int length = snprintf(forms[1].host, HOST_SIZE, "%s%s", bare == sent->host ? "www." : "", bare);
    bool has_aliases = db_number(search->prober->db, SQL_ALIASES_ANY);
    for (size_t i = 0; i < (length > 0 && length < HOST_SIZE ? 2U : 1U); i++) {
        probe_origins_of(search->prober, &forms[i], origins);
        /* An alias may have an origin under which no row is listed. */
        for (int turn = 0; has_aliases && turn < 2; turn++) {
            struct origin *form = &forms[i];
            if (probe_origin(search->prober, form))
                origins_add(origins, form);
            bool usual_port = form->port == scheme_port(form->scheme);
            form->scheme = form->scheme == SCHEME_HTTP ? SCHEME_HTTPS : SCHEME_HTTP;
            form->port = usual_port ? scheme_port(form->scheme) : form->port;
        }
    }
    strings_remove_repeats(origins);
    db_require(search->prober->db, origins);
}

static void try_at_others(const struct hint_search *outer, const struct buffer *origins,
                          void (*attempt)(const struct hint_search *))
{
    struct larder_error ignored;
    struct origin held;
    struct hint_search search = *outer;
    search.host = held.host;
    EACH_STRING (text, origins) {
        search.origin = text;
        if (origin_parse(slice_of(text), &held, &ignored) &&
            (search.reasons = difference(&outer->uri->origin, &held)))
            attempt(&search);
    }
}

/* Two differences at once are looked for only if one explains nothing. */
static void try_related_origins(const struct hint_search *outer)
{
    BUFFER(origins);
    BUFFER(own);
    size_t before = outer->hints->count;
    add_related_origins(outer, &origins);
    try_at_others(outer, &origins, try_same_target);

    struct hint_search search = *outer;
    origin_add(&own, &outer->uri->origin);
    search.origin = buffer_text(&own);
    search.host = outer->uri->origin.host;
    if (db_require(outer->prober->db, &own) && origins.length)
        try_other_targets(&search);
    if (outer->hints->count == before)
        try_at_others(outer, &origins, try_other_targets);
}

static void try_group_elsewhere(const struct hint_search *outer)
{
    BUFFER(origins);
    struct hint_search search = *outer;
    int found = 0;
    probe_origins_near(search.prober, &search.uri->origin, &origins);
    strings_remove_repeats(&origins);
    db_require(search.prober->db, &origins);
    EACH_STRING (origin, &origins) {
        search.origin = origin;
        found += found < MOST_OTHER_ORIGINS &&
                 offer(&search, HINT_ORIGIN, SELECT_GROUP, slice_of(""), search.group);
    }
}

/* How many bytes they share at their starts and ends. */
static size_t likeness(const char *a, const char *b)
{
    size_t a_length = strlen(a), b_length = strlen(b), start = 0, end = 0;
    while (a[start] && a[start] == b[start])
        start++;
    while (start + end < a_length && start + end < b_length &&
           a[a_length - 1 - end] == b[b_length - 1 - end])
        end++;
    return start + end;
}

/* Names the held origin that has the same target, or else the likest host. */
static void report_host(const struct hint_search *search)
{
    const struct origin *sent = &search->uri->origin;
    bool has_target = search->type == SELECT_URI || search->type == SELECT_PREFIX;
    struct larder_error ignored;
    struct origin held;
    BUFFER(origins);
    BUFFER(selector);
    BUFFER(best);
    size_t best_score = 0;
    add_related_origins(search, &origins);
    if (!origins.length)
        probe_origins_near(search->prober, sent, &origins);
    db_require(search->prober->db, &origins);
    EACH_STRING (origin, &origins) {
        buffer_set(&selector, origin);
        buffer_add_text(&selector, has_target ? buffer_text(&search->uri->target) : "");
        if (!db_require(search->prober->db, &selector) ||
            !origin_parse(slice_of(origin), &held, &ignored))
            continue;
        bool selects = probe_selects(search->prober, search->type, selector.data, search->group);
        size_t score = 1 + likeness(sent->host, held.host) + (selects ? HOST_SIZE : 0);
        if (score > best_score) {
            best_score = score;
            buffer_copy(&best, &selector);
        }
    }
    struct hint hint = {HINT_HOST, search->selector, search->group, search->type, "", ""};
    if (best_score && db_require(search->prober->db, &best))
        add(search, &(struct hint){HINT_HOST, search->selector, search->group, search->type,
                                   best.data, search->group});
    /* For a reader whose scope does not have that one. */
    add(search, &hint);
}

/* The part of the event that is looked into. */
struct sample {
    struct uri uris[MOST_SELECTORS];
    struct hint_search searches[MOST_SELECTORS];
    size_t count;
};

static void sample_free(struct sample *sample)
{
    for (size_t i = 0; i < COUNT(sample->uris); i++)
        uri_free(&sample->uris[i]);
}

static void add_to_sample(struct sample *sample, struct hint_search search)
{
    struct larder_error error;
    if (strlen(search.selector) + strlen(search.group) > LONGEST_SELECTOR)
        return;
    struct uri *uri = &sample->uris[sample->count];
    search.uri = uri;
    if (uri_parse_stored(slice_of(search.selector), uri, &error))
        sample->searches[sample->count++] = search;
    else
        db_abort(search.prober->db, &error);
}

static void take_sample(struct sample *sample, const struct event *event, struct hint_search search)
{
    search.type = event->type == SELECT_STRING_PREFIX ? SELECT_PREFIX : event->type;
    size_t length = event->type == SELECT_GROUP ? event->groups.length : 1;
    const char *groups = event->type == SELECT_GROUP ? buffer_text(&event->groups) : "";
    for (search.group = groups; search.group < groups + length;
         search.group += strlen(search.group) + 1) {
        EACH_STRING (selector, &event->selectors) {
            if (sample->count == MOST_SELECTORS)
                return;
            search.selector = selector;
            add_to_sample(sample, search);
        }
    }
}

/* Once for each host, and not if another selector has it right: plugins name both schemes. */
static bool is_host_unheld(const struct sample *sample, size_t index)
{
    for (size_t i = 0; i < sample->count; i++) {
        const struct origin *origin = &sample->uris[i].origin;
        if (text_equal(origin->host, sample->uris[index].origin.host) &&
            (i < index || probe_origin(sample->searches[i].prober, origin)))
            return false;
    }
    return sample->searches[index].prober->budget > 0;
}

void near_misses_find(struct db *db, const struct config *config, const struct event *event,
                      struct hints *hints)
{
    struct prober prober = {db, config, MOST_PROBES};
    AUTO(sample_free) struct sample sample = {0};
    struct hint_search blank = {.prober = &prober, .hints = hints};
    if (event->attribute || !event->selectors.length || !config->cache_count)
        return;
    if (event->type != SELECT_EVERYTHING)
        take_sample(&sample, event, blank);
    for (size_t i = 0; i < sample.count && prober.budget > 0; i++)
        try_related_origins(&sample.searches[i]);
    for (size_t i = 0; i < sample.count && prober.budget > 0; i++)
        if (event->type == SELECT_GROUP)
            try_group_elsewhere(&sample.searches[i]);
    for (size_t i = 0; i < sample.count && prober.budget > 0; i++)
        if (is_host_unheld(&sample, i))
            report_host(&sample.searches[i]);
    if (db_number(db, SQL_CACHES_UNINDEXED)) {
        hints->count -= hints->count == MOST_HINTS;
        add(&blank, &(struct hint){HINT_UNINDEXED, "", "", SELECT_URI, "", ""});
    }
}

/* Such a client's next journal entry takes the other queries. */
static bool purges_queries_too(const struct config *config, const char *actor)
{
    for (size_t i = 0; i < config->client_count; i++) {
        const char *name = config->clients[i].section.name;
        if ((config->clients[i].also & ALSO_QUERIES) && text_starts(actor, name) &&
            actor[strlen(name)] == '@')
            return true;
    }
    return false;
}

static void log_hints(struct db *db, int64_t id)
{
    HINTS(hints);
    near_misses_load(db, id, &scope_everything, &hints);
    for (size_t i = 0; i < hints.count && i < MOST_LOGGED; i++) {
        BUFFER(line);
        hint_describe(&line, &hints.list[i]);
        log_notice("invalidation %" PRId64 ": hint: %s", id, buffer_text(&line));
    }
}

void near_misses_record(struct db *db, const struct config *config, const struct entry *entry,
                        const struct event *event)
{
    int64_t id = entry->outcome.id;
    bool in_two_parts = purges_queries_too(config, entry->actor);
    HINTS(hints);
    /* The gateway invalidates for any visitor's POST, and nobody awaits that outcome. */
    if (text_starts(entry->actor, "site:"))
        return;
    near_misses_find(db, config, event, &hints);
    for (size_t i = 0; i < hints.count; i++) {
        const struct hint *hint = &hints.list[i];
        if (in_two_parts && (hint->reasons & HINT_QUERY) &&
            (hint->instead_type == SELECT_PREFIX || text_ends(hint->selector, "?")))
            continue;
        db_run(db, SQL_HINTS_ADD, .id = INT(id), .position = INT((int64_t)i),
               .reasons = INT(hint->reasons), .selector = TEXT(hint->selector),
               .group_name = TEXT(hint->group), .instead_type = INT(hint->instead_type),
               .instead = TEXT(hint->instead), .instead_group = TEXT(hint->instead_group));
    }
    if (hints.count)
        log_hints(db, id);
}

void near_misses_load(struct db *db, int64_t id, const struct scope *scope, struct hints *hints)
{
    hints_free(hints);
    QUERY(query, db, SQL_HINTS_GET, .id = INT(id));
    while (query_next(&query)) {
        struct hint hint = {
            .reasons = (unsigned)query.reasons.number,
            .selector = query.selector.text,
            .group = query.group_name.text,
            .instead_type = (enum selector_type)query.instead_type.number,
            .instead = query.instead.text,
            .instead_group = query.instead_group.text,
        };
        db_require_memory(db, hints_add(hints, &hint));
    }
    hints_restrict(hints, scope);
}

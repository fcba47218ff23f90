#include "cli/init/draft.h"

#include <inttypes.h>
#include <pwd.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "engine/base/files.h"
#include "engine/caches/cache.h"
#include "engine/config/parse.h"

enum {
    WIDTH = 96,
    LONGEST_COMMENT = 1800,
    LONGEST_NAME = 56, /* leaves room for a number */
    MOST_CACHES = 1000
};

static void proposal_free(struct proposal *proposal)
{
    buffer_free(&proposal->name);
    buffer_free(&proposal->path);
    buffer_free(&proposal->origin);
    keys_free(&proposal->keys);
    buffer_free(&proposal->origins);
    findings_free(&proposal->findings);
    buffer_free(&proposal->fence);
    findings_free(&proposal->unfenced);
    buffer_free(&proposal->fence_steps);
    buffer_free(&proposal->fence_roots);
    buffer_free(&proposal->inherited_no_cache);
    buffer_free(&proposal->inherited_bind);
    buffer_free(&proposal->rule_fault);
}

void draft_free(struct draft *draft)
{
    for (size_t i = 0; i < draft->count; i++)
        proposal_free(&draft->caches[i]);
    free(draft->caches);
    buffer_free(&draft->sources);
    buffer_free(&draft->included);
    buffer_free(&draft->main_file);
    directive_free(&draft->root);
    buffer_free(&draft->users);
    findings_free(&draft->findings);
    buffer_free(&draft->body);
    buffer_free(&draft->settings);
    buffer_free(&draft->names);
    buffer_free(&draft->servers);
    buffer_free(&draft->origins);
    buffer_free(&draft->new_fence);
    buffer_free(&draft->log_directory);
    *draft = (struct draft){0};
}

struct proposal *draft_propose(struct draft *draft, const struct directive *source,
                               const char *type, struct larder_error *error)
{
    bool has_room =
        draft->count < MOST_CACHES
            ? array_grow(&draft->caches, draft->count, sizeof *draft->caches) || fail_memory(error)
            : fail(error, LARDER_TOO_LARGE, "there are more than %d caches", MOST_CACHES);
    if (!has_room)
        return NULL;
    draft->caches[draft->count] = (struct proposal){.source = source, .type = type};
    return &draft->caches[draft->count++];
}

const struct proposal *draft_find(const struct draft *draft, const char *path,
                                  const struct proposal *previous)
{
    for (size_t i = previous ? (size_t)(previous - draft->caches) + 1 : 0; i < draft->count; i++)
        if (files_are_same(buffer_text(&draft->caches[i].path), path))
            return &draft->caches[i];
    return NULL;
}

void warn(struct findings *findings, enum severity severity, const struct directive *about,
          const char *format, ...)
{
    char message[LONGEST_COMMENT];
    FORMAT_ARGUMENTS(message, format);
    const char *fix = severity == PROBLEM ? "Change that, and reload the server."
                                          : "If your site has such pages, change that.";
    found(findings, severity, "server", NULL, fix, "%s%s%s", about ? place_of(about) : "",
          about ? ": " : "", message);
}

void draft_add_comment(struct buffer *out, const char *format, ...)
{
    char message[LONGEST_COMMENT];
    FORMAT_ARGUMENTS(message, format);

    BUFFER(safe);
    text_add_printable(&safe, message);
    out->failed |= safe.failed;
    const char *margin = "; ";
    for (const char *rest = buffer_text(&safe); *rest; margin = ";   ") {
        size_t length = strlen(rest);
        if (length > WIDTH) {
            const char *space = memrchr(rest, ' ', WIDTH);
            length = space ? (size_t)(space - rest) : strcspn(rest, " ");
        }
        buffer_format(out, "%s%.*s\n", margin, (int)length, rest);
        rest += length + (rest[length] == ' ');
    }
}

static void add_warnings(struct buffer *out, struct findings *findings)
{
    findings_tidy(findings);
    out->failed |= findings->packed.failed;
    EACH_FINDING (finding, findings)
        draft_add_comment(out, "Warning: %s", finding.what);
}

static void add_user(struct draft *draft, const char *user, const struct proposal *proposal)
{
    struct stat status;
    if (!*user && stat(buffer_text(&proposal->path), &status) == 0 && status.st_uid != 0) {
        const struct passwd *owner = getpwuid(status.st_uid);
        user = owner ? owner->pw_name : "";
    }
    if (*user && !strings_contain(&draft->users, user))
        strings_add(&draft->users, user);
}

const struct cache *draft_base_cache(const struct draft *draft, const struct proposal *proposal)
{
    for (size_t i = 0; draft->base && i < draft->base->cache_count; i++) {
        const struct cache *cache = &draft->base->caches[i];
        if (cache->path && files_are_same(cache->path, buffer_text(&proposal->path)))
            return cache;
    }
    return NULL;
}

/* Makes the name that the server's files suggest a valid one, and unique. */
static void choose_name(struct draft *draft, struct proposal *proposal)
{
    struct buffer *name = &proposal->name;
    const struct cache *known = draft_base_cache(draft, proposal);
    if (known) {
        buffer_set(name, known->section.name);
        return;
    }
    if (name->length > LONGEST_NAME)
        buffer_cut(name, LONGEST_NAME);
    for (size_t i = 0; i < name->length; i++)
        if (!is_letter(name->data[i]) && !is_digit(name->data[i]) &&
            !is_one_of(name->data[i], "._"))
            name->data[i] = '-';
    if (!name_is_valid(buffer_text(name)))
        buffer_set(name, proposal->type);
    size_t stem = name->length;
    for (int number = 2; !name->failed && (strings_contain(&draft->names, buffer_text(name)) ||
                                           text_equal(buffer_text(name), GATEWAY_NAME) ||
                                           (draft->base && config_cache(draft->base, name->data)));
         number++) {
        buffer_cut(name, stem);
        buffer_format(name, "-%d", number);
    }
    strings_add(&draft->names, buffer_text(name));
}

static void add_setting(struct buffer *out, const char *name, const char *value, const char *quote)
{
    if (!*value)
        return;
    buffer_format(out, "%s = %s", name, quote);
    text_add_printable(out, value);
    buffer_format(out, "%s\n", quote);
}

static void add_words(struct buffer *out, const char *start, const struct buffer *words)
{
    buffer_add_text(out, start);
    EACH_STRING (word, words) {
        const char *quote = !*word || strchr(word, ' ') ? "\"" : "";
        buffer_format(out, "%s%s", word == words->data ? "" : " ", quote);
        text_add_printable(out, word);
        buffer_add_text(out, quote);
    }
    buffer_add_byte(out, '\n');
}

void draft_add_keys(struct buffer *out, const struct keys *keys)
{
    EACH_STRING (key, &keys->texts) {
        bool quoted = is_one_of(key[0], " \"';#") || text_ends(key, " ") || text_ends(key, ";");
        add_setting(out, "key", key, quoted ? "\"" : "");
    }
    for (size_t i = 0; i < keys->variables.count; i++)
        add_words(out, "variable = $", &keys->variables.list[i]);
    for (size_t i = 0; i < keys->server_names.count; i++)
        add_words(out, "server-name = ", &keys->server_names.list[i]);
    if (keys->rewritten.length)
        add_words(out, "rewritten = ", &keys->rewritten);
    out->failed |= keys->texts.failed || keys->rewritten.failed;
}

void draft_add_duration(struct buffer *out, larder_time duration)
{
    static const struct {
        larder_time length;
        const char *suffix;
    } units[] = {{DAY, "d"}, {HOUR, "h"}, {MINUTE, "m"}, {SECOND, "s"}, {MILLISECOND, "ms"}};
    size_t i = 0;
    while (i + 1 < COUNT(units) && duration % units[i].length)
        i++;
    if (duration == NEVER)
        buffer_add_text(out, "never");
    else
        buffer_format(out, "%" PRId64 "%s", duration / units[i].length, units[i].suffix);
}

void draft_add_names(struct buffer *out, const struct proposal *proposal, const struct cache *known)
{
    struct larder_error ignored;
    struct origin origin;
    BUFFER(hosts);
    EACH_STRING (text, &proposal->origins)
        if (origin_parse(slice_of(text), &origin, &ignored) &&
            !(known && cache_names_host(known, origin.host)))
            strings_add(&hosts, origin.host);
    strings_remove_repeats(&hosts);
    out->failed |= hosts.failed;
    if (hosts.length && !proposal->lacks_host && !proposal->keys.server_names.count)
        add_words(out, "server-name = ", &hosts);
}

void draft_add_section(struct buffer *out, const struct draft *draft,
                       const struct proposal *proposal)
{
    buffer_format(out, "[cache %s]\ntype = %s\n", buffer_text(&proposal->name), proposal->type);
    add_setting(out, "path", buffer_text(&proposal->path), "");
    draft_add_keys(out, &proposal->keys);
    if (proposal->needs_names || draft->base)
        draft_add_names(out, proposal, NULL);
    add_setting(out, "origin", buffer_text(&proposal->origin), "");
    add_setting(out, "scheme", proposal->is_https ? "https" : "", "");
    if (proposal->max_stale) {
        buffer_add_text(out, "max-stale = ");
        draft_add_duration(out, proposal->max_stale);
        buffer_add_byte(out, '\n');
    }
    add_setting(out, "fence",
                proposal->new_fence ? proposal->new_fence : buffer_text(&proposal->fence), "");
    if (draft->log_directory.length)
        buffer_format(out, "traffic-log = %s/%s.log\n", draft->log_directory.data, proposal->type);
    add_setting(out, "server-config", buffer_text(&draft->main_file), "");
}

/* Adds the section to the settings if larder's own parser reads back just what was meant. */
static void try_section(struct draft *draft, struct proposal *proposal, const char *section)
{
    size_t before = draft->settings.length;
    buffer_add_text(&draft->settings, section);
    struct larder_error error;
    struct config *config = config_parse("larder.conf", buffer_text(&draft->settings), &error);
    const struct cache *cache =
        config && config->cache_count ? &config->caches[config->cache_count - 1] : NULL;
    proposal->left_out = true;
    if (!cache) {
        const char *reason = config ? NULL : strstr(error.message, ": ");
        warn(&proposal->findings, ADVICE, proposal->source, "larder would refuse this cache: %s.",
             reason ? reason + 2 : "out of memory");
    } else if (!text_equal(cache->path, buffer_text(&proposal->path)) ||
               !buffer_equal(&cache->keys.texts, &proposal->keys.texts)) {
        warn(&proposal->findings, ADVICE, proposal->source,
             "this cache's path or key cannot be written in larder.conf. Rid it of control "
             "characters, bytes that are not UTF-8, and any \";\" or \"#\" after a space.");
    } else {
        proposal->left_out = false;
    }
    if (proposal->left_out)
        buffer_cut(&draft->settings, before);
    config_free(config);
}

const char *draft_choose_fence(const struct draft *draft, const struct proposal *proposal)
{
    const char *fence = buffer_text(&draft->new_fence), *path = buffer_text(&proposal->path);
    if (*fence && proposal->fence.length)
        return buffer_text(&proposal->fence);
    bool is_inside = text_starts(fence, path) && (!path[1] || fence[strlen(path)] == '/');
    return *fence && !is_inside && !strchr(fence, '$') ? fence : NULL;
}

void draft_fault_fence_gaps(struct proposal *proposal)
{
    if (proposal->fence.length)
        EACH_FINDING (gap, &proposal->unfenced)
            warn(&proposal->findings, PROBLEM, NULL,
                 "%s Without the fence, a slow fill can outlive a purge.", gap.what);
}

static void explain_fence(struct draft *draft, const struct proposal *proposal)
{
    draft_add_comment(&draft->body,
                      "The fence keeps the server from storing a response that it asked for "
                      "before a purge. `larder init --write` writes its lines, and says where to "
                      "include them.");
    EACH_FINDING (gap, &proposal->unfenced)
        draft_add_comment(&draft->body, "%s", gap.what);
}

bool draft_unit_may_write(const char *path)
{
    return text_starts(path, "/var/cache/") || text_starts(path, "/var/lib/nginx/");
}

bool draft_add(struct draft *draft, struct proposal *proposal, const char *user,
               struct larder_error *error)
{
    add_user(draft, user, proposal);
    choose_name(draft, proposal);
    BUFFER(section);
    draft_add_section(&section, draft, proposal);
    if (proposal->name.failed || proposal->path.failed || proposal->origins.failed ||
        proposal->origin.failed || section.failed || draft->names.failed)
        return fail_memory(error);
    if (!proposal->left_out)
        try_section(draft, proposal, buffer_text(&section));

    struct buffer *out = &draft->body;
    buffer_add_byte(out, '\n');
    draft_add_comment(out, "From %s", place_of(proposal->source));
    add_warnings(out, &proposal->findings);
    if (proposal->left_out) {
        draft_add_comment(out, "Left out until that is mended:");
        for (struct slice lines = slice_of_buffer(&section), line; slice_next(&lines, "\n", &line);)
            buffer_format(out, "; %.*s\n", (int)smaller((int64_t)line.length, LONGEST_COMMENT),
                          line.data);
    } else {
        buffer_add_text(out, buffer_text(&section));
        if (proposal->max_stale)
            draft_add_comment(out, "About max-stale: %s", proposal->max_stale_reason);
        if (proposal->new_fence && proposal->fence_steps.length && !proposal->fence.length)
            explain_fence(draft, proposal);
        draft->usable++;
        draft->has_terminator |= proposal->has_terminator;
        strings_add(&draft->servers, proposal->type);
        buffer_add(&draft->origins, proposal->origins.data, proposal->origins.length);
        if (text_starts(proposal->path.data, "/tmp/") ||
            text_starts(proposal->path.data, "/var/tmp/"))
            draft_add_comment(out,
                              "Under systemd, set PrivateTmp=no and ReadWritePaths=/tmp /var/tmp: "
                              "`systemctl edit larder`.");
        else if (!draft_unit_may_write(proposal->path.data))
            draft_add_comment(out,
                              "Under systemd, add this path's parent to ReadWritePaths: `systemctl "
                              "edit larder`.");
    }
    if (proposal->suggests_https)
        draft_add_comment(out, "scheme = https");
    return buffer_ok(out, error) && buffer_ok(&draft->settings, error);
}

const char *draft_state(const struct config *old)
{
    return old ? old->state : "/var/lib/larder";
}

void draft_add_text(struct buffer *out, struct draft *draft, const struct config *old)
{
    EACH_STRING (source, &draft->sources)
        draft_add_comment(out, "Made by `larder init` from %s", source);
    const char *user = strings_at(&draft->users, 0), *other = strings_at(&draft->users, 1);
    draft_add_comment(out, "Run larder as %s, since the cache's files are private to that user.",
                      *user ? user : "the user of the server's workers");
    if (*other)
        warn(&draft->findings, ADVICE, NULL,
             "some caches belong to %s and some to %s. Run one larder as each, with its own state "
             "and listen, and only that user's sections.",
             user, other);
    add_warnings(out, &draft->findings);
    buffer_add_text(out, "\n[larder]\n");
    add_setting(out, "state", draft_state(old), "");
    add_setting(out, "listen", old ? old->listen : "/run/larder/api.sock", "");
    buffer_add_text(out, buffer_text(&draft->body));
    out->failed |= draft->body.failed || draft->origins.failed || draft->servers.failed;
}

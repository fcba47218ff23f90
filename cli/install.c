#include "cli/install.h"

#include <errno.h>
#include <fcntl.h>
#include <grp.h>
#include <pwd.h>
#include <stdlib.h>
#include <sys/stat.h>

#include "cli/init/fence_lines.h"
#include "cli/init/reader.h"
#include "cli/init/traffic_lines.h"
#include "cli/init/traffic_plan.h"
#include "cli/output.h"
#include "engine/base/digest.h"
#include "engine/base/files.h"
#include "engine/base/log.h"
#include "engine/config/parse.h"
#include "engine/http/headers.h"
#include "engine/services/tokens.h"

/* Of deploy/larder.conf, which the package installs and which names no cache. */
#define SAMPLE_DIGEST "2a244664200dd1ae82acd1535ed74404"
#define TOKEN_NAME "wordpress"
/* What deploy/larder.service has. */
#define UNIT_USER "www-data"

static bool is_sample(const char *path)
{
    BUFFER(text);
    struct larder_error ignored;
    return text_load(path, 1 << 20, &text, &ignored) &&
           text_equal(digest_text(digest_of(slice_of_buffer(&text))).text, SAMPLE_DIGEST);
}

static bool exists(const char *path)
{
    struct stat status;
    return lstat(path, &status) == 0 || errno != ENOENT;
}

bool install_check_vacant(const char *path, struct larder_error *error)
{
    return !exists(path) || is_sample(path) ||
           fail(error, LARDER_FAILED,
                "%s exists already. Add --origin URL to add a site to it, or --force to replace it",
                path);
}

/* In one step, so that a daemon never reads half of it. `reader` may be NULL. It gets the file
 * itself if the group may not read. */
static bool replace_file(const char *path, const struct buffer *text, mode_t mode,
                         const struct passwd *reader, struct larder_error *error)
{
    BUFFER(temporary);
    BUFFER(old);
    if (!reader && bytes_load(path, text->length, &old, error) && buffer_equal(&old, text))
        return true;
    buffer_format(&temporary, "%s.XXXXXX", path);
    if (!buffer_ok(&temporary, error))
        return false;
    AUTO(release_descriptor) int file = mkostemp(temporary.data, O_CLOEXEC);
    bool ok = file >= 0 && files_write(file, text->data, text->length, 0) &&
              (!reader || (mode & S_IRGRP ? geteuid() != 0 || fchown(file, 0, reader->pw_gid) == 0
                                          : fchown(file, reader->pw_uid, (gid_t)-1) == 0)) &&
              fchmod(file, mode) == 0 && fsync(file) == 0 && rename(temporary.data, path) == 0;
    if (ok)
        return true;
    error_set_errno(error, "cannot write %s", path);
    if (file >= 0)
        unlink(temporary.data);
    return false;
}

static bool write_configuration(const char *path, const struct buffer *text,
                                struct larder_error *error)
{
    BUFFER(directory);
    BUFFER(old);
    path_directory(&directory, path);
    buffer_format(&old, "%s.old", path);
    if (!buffer_ok(&directory, error) || !buffer_ok(&old, error))
        return false;
    if (directory.length && !files_make_directories(directory.data, 0755))
        return fail_errno(error, "cannot make %s", directory.data);
    bool keeps = exists(path) && !is_sample(path);
    if (keeps && ((unlink(old.data) != 0 && errno != ENOENT) || link(path, old.data) != 0))
        return fail_errno(error, "cannot keep the old file as %s", old.data);
    if (!replace_file(path, text, 0644, NULL, error))
        return false;
    print_safely("Wrote %s%s%s.", path, keeps ? ", and kept the old one as " : "",
                 keeps ? old.data : "");
    return true;
}

/* Appends to the site's own file, and takes that back if the configuration then does not load. */
static bool add_to_configuration(const char *main_path, const struct buffer *text,
                                 const char *origin, struct larder_error *error)
{
    BUFFER(path);
    BUFFER(old);
    BUFFER(whole);
    if (!text->length) {
        print_safely("%s has all that %s needs.", main_path, origin);
        return true;
    }
    buffer_format(&path, "%s" CONFIG_DIRECTORY_ENDING "/", main_path);
    if (buffer_ok(&path, error) && !exists(path.data) &&
        (mkdir(path.data, 0755) != 0 || chmod(path.data, 0755) != 0))
        return fail_errno(error, "cannot make %s", path.data);
    sites_add_name(&path, origin);
    buffer_add_text(&path, ".conf");
    bool is_new = !exists(buffer_text(&path));
    if (!buffer_ok(&path, error) || (!is_new && !text_load(path.data, 1 << 20, &old, error)))
        return false;
    if (is_new)
        draft_add_comment(&old, "Made by `larder init` for %s", origin);
    buffer_format(&whole, "%s%s", buffer_text(&old), text->data);
    if (!buffer_ok(&whole, error) || !replace_file(path.data, &whole, 0644, NULL, error))
        return false;
    AUTO(config_release) struct config *config = config_load(main_path, error);
    struct larder_error ignored;
    if (config)
        print_safely("%s %s.", is_new ? "Wrote" : "Added to", path.data);
    else if (is_new)
        unlink(path.data);
    else
        replace_file(path.data, &old, 0644, NULL, &ignored);
    return config;
}

/* Where the plugin looks, and who may read it there. */
struct token_file {
    struct buffer name, path;
    const struct passwd *reader;
    mode_t mode;
};

static void token_file_free(struct token_file *file)
{
    buffer_free(&file->name);
    buffer_free(&file->path);
}

/* `origin` is NULL for the file of a machine's only WordPress. */
static void name_token_file(struct token_file *file, const char *config_path, const char *origin)
{
    buffer_set(&file->name, origin ? TOKEN_NAME "-" : TOKEN_NAME);
    if (origin)
        sites_add_name(&file->name, origin);
    buffer_cut(&file->path, 0);
    path_directory(&file->path, config_path);
    buffer_format(&file->path, "/%s.token", buffer_text(&file->name));
}

static bool write_token(struct larder *larder, const struct token_file *file,
                        const struct buffer *origins, struct larder_error *error)
{
    SCOPE(scope);
    BUFFER(secret);
    EACH_STRING (origin, origins)
        if (!scope_add(&scope, slice_of(origin), error))
            return false;
    if (!tokens_add(larder, buffer_text(&file->name), (struct token_terms){.scope = &scope},
                    &secret, error))
        return false;
    buffer_add_byte(&secret, '\n');
    if (buffer_ok(&secret, error) &&
        replace_file(buffer_text(&file->path), &secret, file->mode, file->reader, error))
        return true;
    struct larder_error ignored;
    tokens_revoke(larder, buffer_text(&file->name), &ignored);
    return false;
}

/* The site's address may have changed since the token was made, or the database been removed. */
static bool check_token(struct larder *larder, const char *path, const struct buffer *origins,
                        struct larder_error *error)
{
    BUFFER(secret);
    AUTO(caller_free) struct caller caller = {0};
    if (!text_load(path, 4096, &secret, error) ||
        !tokens_check(larder, slice_trim(slice_of_buffer(&secret)), &caller, error))
        return false;
    EACH_STRING (origin, origins) {
        URI(uri);
        if (!uri_parse(slice_of(origin), &uri, error))
            return false;
        if (!scope_covers(&caller.scope, SELECT_GROUP, &uri))
            return fail(error, LARDER_FAILED, "its scope lacks %s", origin);
    }
    return true;
}

static void provide_token(const char *config_path, const struct config *config,
                          const struct site_options *options, bool adds_site)
{
    const struct buffer *origins = &options->origins;
    AUTO(token_file_free) struct token_file token = {0};
    struct larder_error error;
    struct stat state;
    /* Made by root, the directory would be closed to the daemon. */
    bool has_state =
        stat(config->state, &state) == 0 || fail_errno(&error, "cannot find %s", config->state);
    struct larder *larder = has_state ? larder_open(config_path, &error) : NULL;
    name_token_file(&token, config_path, NULL);
    if (options->php_user ||
        (adds_site && larder && !check_token(larder, buffer_text(&token.path), origins, &error)))
        name_token_file(&token, config_path, origins->data);
    /* Otherwise PHP runs as the owner of the state directory, as the web server does. */
    token.reader = options->php_user ? getpwnam(options->php_user)
                   : has_state       ? getpwuid(state.st_uid)
                                     : NULL;
    token.mode = options->php_user ? 0400 : 0640;
    const char *file = buffer_text(&token.path);
    bool keeps = exists(file);
    bool ok = larder && (keeps ? check_token(larder, file, origins, &error)
                               : write_token(larder, &token, origins, &error));
    if (ok && keeps && options->php_user && token.reader &&
        (chown(file, token.reader->pw_uid, (gid_t)-1) != 0 || chmod(file, token.mode) != 0))
        ok = fail_errno(&error, "cannot give it to %s", options->php_user);
    larder_close(larder);
    if (ok) {
        print_safely("%s for the plugin in %s.", keeps ? "Kept the token" : "Wrote a token", file);
        if (adds_site && !options->php_user && !keeps)
            puts("Every PHP in the web server's group can read it. If the site's PHP has a user of "
                 "its own, add --php-user USER.");
        return;
    }
    BUFFER(scopes);
    EACH_STRING (origin, origins)
        buffer_format(&scopes, " --scope %s", origin);
    log_warning(
        "the plugin%s: %s. Put the output of `larder token add NAME%s` in %s, for PHP to read",
        keeps ? "'s token will not do" : " has no token yet", error.message, buffer_text(&scopes),
        file);
}

/* Beside the program: in an installation, or else in the sources. */
static void find_deployed_files(struct buffer *directory)
{
    static const char *const places[] = {"../share/larder/deploy", "../deploy"};
    AUTO(release_memory) char *program = realpath("/proc/self/exe", NULL);
    buffer_set(directory, "/usr/share/larder/deploy");
    for (size_t i = 0; program && i < COUNT(places); i++) {
        BUFFER(place);
        path_directory(&place, program);
        buffer_format(&place, "/%s", places[i]);
        AUTO(release_memory) char *real = realpath(buffer_text(&place), NULL);
        if (real) {
            buffer_set(directory, real);
            return;
        }
    }
}

static const struct server_steps {
    const char *name, *service;
    const char *instruction, *wordpress_instruction;
    const char *before, *after;              /* a file's path, in the line that includes it */
    const char *files;                       /* that every site needs */
    const char *purge_note, *wordpress_note; /* said after the lines, or NULL */
    /* The fence's lines that all its locations share, or NULL; and where they go. */
    void (*add_shared_fence)(struct buffer *out, const struct config *config);
    const char *shared_fence_instruction;
    const char *location_file; /* for the location that runs WordPress, or NULL */
} servers[] = {
    {.name = "nginx",
     .service = "nginx",
     .instruction = "Add to the server block of each cached site:",
     .wordpress_instruction = "Add to the end of the site's server block, but ahead of any "
                              "`rewrite` that is in no location:",
     .before = "include ",
     .after = ";",
     .files = "nginx.conf",
     .wordpress_note = "Add to the location that runs PHP, after its fastcgi_param lines:",
     .add_shared_fence = fence_add_http_lines,
     .shared_fence_instruction =
         "Add to the end of the http block, unless it has the fence's lines already:",
     .location_file = "nginx-wordpress-location.conf"},
    {.name = "apache",
     .service = "apache2",
     .instruction =
         "Run `a2enmod env proxy_fcgi`, and add to the virtual host of each cached site:",
     .wordpress_instruction = "Run `a2enmod env headers proxy_fcgi rewrite setenvif`, and "
                              "add to the end of the site's virtual host:",
     .before = "Include ",
     .after = "",
     .files = "apache.conf",
     .purge_note = "If the host has a RewriteRule of its own, put apache-purge.conf ahead of it."},
    {.name = "lighttpd",
     .service = "lighttpd",
     .instruction = "Add to the end of lighttpd.conf, in this order:",
     .wordpress_instruction = "Add to the end of lighttpd.conf, in this order:",
     .before = "include \"",
     .after = "\"",
     .files = "lighttpd.conf lighttpd-gateway.conf",
     .wordpress_note = "Each site keeps its own document root and PHP-FPM pool. Set them outside "
                       "any $SERVER[\"socket\"] block.\nIf it has no pool yet, run "
                       "`lighty-enable-mod fastcgi-php-fpm`."},
};

/* Outside Debian there is no a2enmod, and the services have other names. */
static struct server_steps as_installed(struct server_steps server, const struct draft *draft)
{
    EACH_STRING (source, &draft->sources) {
        if (text_equal(server.name, "nginx") && strstr(source, "/openresty/"))
            server.service = "openresty";
        if (text_equal(server.name, "apache") && text_ends(source, "/httpd.conf")) {
            server.service = text_starts(source, "/etc/apache2/") ? "apache2" : "httpd";
            server.instruction =
                "Load mod_env and mod_proxy_fcgi, and add to the virtual host of each cached site:";
            server.wordpress_instruction =
                "Load mod_env, mod_headers, mod_proxy_fcgi, mod_rewrite and "
                "mod_setenvif, and add to the end of the site's virtual host:";
        }
    }
    return server;
}

static void print_include(const struct server_steps *server, const char *directory,
                          struct slice file)
{
    print_safely("    %s%s/%.*s%s", server->before, directory, (int)file.length, file.data,
                 server->after);
}

static void print_includes(const struct server_steps *server, const char *directory,
                           const struct config *config, const struct site_options *options)
{
    printf("\n%s\n", options->wordpress ? server->wordpress_instruction : server->instruction);
    if (text_equal(server->name, "lighttpd")) {
        BUFFER(hosts);
        BUFFER(origins);
        for (size_t i = 0; i < config->sites.count; i++)
            origins_add(&origins, &config->sites.list[i].origin);
        sites_add_lighttpd_hosts(&hosts, &origins);
        print_safely("    %s", buffer_text(&hosts));
    }
    BUFFER(names);
    buffer_add_text(&names, server->files);
    if (options->purge_client)
        buffer_format(&names, " %s-purge.conf", server->name);
    if (options->wordpress)
        buffer_format(&names, " %s-wordpress.conf", server->name);
    for (struct slice files = slice_of_buffer(&names), file; slice_next(&files, " ", &file);)
        print_include(server, directory, file);
    if (options->purge_client && server->purge_note)
        puts(server->purge_note);
    if (options->wordpress && server->wordpress_note)
        puts(server->wordpress_note);
    if (options->wordpress && server->location_file)
        print_include(server, directory, slice_of(server->location_file));
}

/* The server may include an earlier file of the same name, so one that differs is left alone. */
static void choose_file(const char *lines, struct buffer *path)
{
    size_t stem = path->length;
    buffer_add_text(path, ".conf");
    struct stat status;
    for (int number = 2; !path->failed && lstat(path->data, &status) == 0; number++) {
        BUFFER(old);
        struct larder_error ignored;
        if (text_load(path->data, 1 << 20, &old, &ignored) && text_equal(buffer_text(&old), lines))
            return;
        buffer_cut(path, stem);
        buffer_format(path, "-%d.conf", number);
    }
}

/* Writes SERVER-PURPOSE.conf beside larder.conf; or with a `part`, SERVER-PURPOSE-PART.conf. */
static bool provide_file(const struct server_steps *server, const struct config *config,
                         const char *purpose, const char *part, const char *lines,
                         struct larder_error *error)
{
    BUFFER(path);
    BUFFER(text);
    buffer_set(&text, lines);
    path_directory(&path, config->file);
    buffer_format(&path, "/%s-%s%s%s", server->name, purpose, part ? "-" : ".conf",
                  part ? part : "");
    if (part)
        choose_file(lines, &path);
    if (!buffer_ok(&path, error) || !buffer_ok(&text, error) ||
        !replace_file(path.data, &text, 0644, NULL, error))
        return false;
    print_safely("    %s%s%s", server->before, path.data, server->after);
    return true;
}

static bool begin_fence(const struct server_steps *server, const struct config *config,
                        struct larder_error *error)
{
    BUFFER(shared);
    puts("\nFor the fence, which keeps an old page from being stored after a purge:");
    if (!server->add_shared_fence)
        return true;
    server->add_shared_fence(&shared, config);
    puts(server->shared_fence_instruction);
    return buffer_ok(&shared, error) &&
           provide_file(server, config, "fence", NULL, shared.data, error);
}

/* Writes the fence's files, and says where to include them. */
static bool provide_fence(const struct config *config, const struct server_steps *server,
                          const struct draft *draft, struct larder_error *error)
{
    bool has_begun = false;
    for (size_t i = 0; i < draft->count; i++) {
        const struct proposal *cache = &draft->caches[i];
        if (cache->left_out || !text_equal(cache->type, server->name))
            continue;
        if (!buffer_ok(&cache->fence_steps, error))
            return false;
        EACH_HEADER (step, &cache->fence_steps) {
            if (!has_begun && !begin_fence(server, config, error))
                return false;
            has_begun = true;
            print_safely("%s", step.name);
            if (*step.value &&
                !provide_file(server, config, "fence", cache->name.data, step.value, error))
                return false;
        }
    }
    return true;
}

static bool provide_nginx_traffic(const struct server_steps *server, const struct config *config,
                                  const struct cache *cache, struct larder_error *error)
{
    AUTO(traffic_plan_free) struct traffic_plan plan = {0};
    BUFFER(lines);
    traffic_add_http_lines(&lines);
    puts("Add to the http block, just ahead of the server blocks or the lines that include them:");
    if (!buffer_ok(&lines, error) ||
        !provide_file(server, config, "traffic", NULL, lines.data, error))
        return false;
    if (!traffic_plan_make(cache, &plan, error))
        return puts(
                   "Add the output of `larder traffic server` to each server block that caches.") >=
               0;
    for (const struct traffic_block *block = plan.blocks; block < plan.blocks + plan.count;
         block++) {
        const char *name = word_of(block->block, 0), *place = place_of(block->block);
        if (block->is_off || block->uses_default) {
            print_safely("The %s block at %s %s.", name, place,
                         block->is_off ? "is not counted, because it has `access_log off`"
                                       : "would lose nginx's default log. First " DEFAULT_LOG_ADVICE
                                         ". Then add the output of `larder traffic server` to it");
            continue;
        }
        buffer_cut(&lines, 0);
        traffic_add_server_lines(&lines, cache->traffic_log, block->outer);
        print_safely("Add to the %s block at %s:", name, place);
        if (!buffer_ok(&lines, error) ||
            !provide_file(server, config, "traffic", "server", lines.data, error))
            return false;
    }
    return true;
}

/* A server does not start without its log's directory, so the lines are offered only once that
 * exists. */
static bool provide_traffic(const struct config *config, const struct server_steps *server,
                            const struct draft *draft, struct larder_error *error)
{
    const struct cache *cache = config_next_foreign(config, NULL);
    while (cache && !(cache->traffic_log && text_equal(cache->kind->name, server->name)))
        cache = config_next_foreign(config, cache);
    const char *directory = buffer_text(&draft->log_directory);
    const struct passwd *reader = geteuid() == 0 ? getpwnam(strings_at(&draft->users, 0)) : NULL;
    if (!cache)
        return true;
    if (!exists(directory) && (mkdir(directory, geteuid() == 0 && !reader ? 0755 : 0750) != 0 ||
                               (reader && chown(directory, 0, reader->pw_gid) != 0))) {
        log_warning("cannot make %s (%s), so no traffic is counted", directory, strerror(errno));
        return true;
    }
    puts("\nFor the traffic log, which shows what visitors get and whether purges reach it:");
    if (!text_equal(directory, TRAFFIC_DIRECTORY))
        print_safely("Have logrotate rotate %s, as larder.logrotate does in " TRAFFIC_DIRECTORY ".",
                     cache->traffic_log);
    if (text_equal(server->name, "nginx"))
        return provide_nginx_traffic(server, config, cache, error);
    BUFFER(lines);
    traffic_add_apache_lines(&lines, cache->traffic_log);
    puts("Load mod_setenvif, and add to the main configuration, outside any virtual host:");
    return buffer_ok(&lines, error) &&
           provide_file(server, config, "traffic", NULL, lines.data, error);
}

static void add_user(struct buffer *lines, const char *user)
{
    const struct passwd *entry = getpwnam(user);
    const struct group *group = entry ? getgrgid(entry->pw_gid) : NULL;
    buffer_format(lines, "User=%s%cGroup=%s%c", user, 0, group ? group->gr_name : user, 0);
}

/* The systemd units are written for Debian's user and paths. */
static void print_unit_overrides(const struct config *config, const struct draft *draft)
{
    BUFFER(lines);
    const char *user = strings_at(&draft->users, 0);
    if (*user && !text_equal(user, UNIT_USER))
        add_user(&lines, user);
    EACH_FOREIGN_CACHE (cache, config)
        if (!draft_unit_may_write(cache->path))
            buffer_format(&lines, "ReadWritePaths=\"%s\"%c", cache->path, 0);
    if (!lines.length)
        return;
    puts("\nRun `systemctl edit larder` and `systemctl edit larder-expire`, and add to each:\n"
         "    [Service]");
    EACH_STRING (line, &lines)
        print_safely("    %s", line);
}

/* A page may stay at a CDN only where larder purges that. */
static void print_cdn_constants(const struct config *config, const struct buffer *origins)
{
    struct larder_error ignored;
    BUFFER(headers);
    bool is_purged = origins->length;
    EACH_STRING (origin, origins) {
        URI(uri);
        bool has_target = false;
        EACH_TARGET (target, config) {
            if (!uri_parse(slice_of(origin), &uri, &ignored) ||
                !scope_covers(&target->scope, SELECT_ORIGIN, &uri))
                continue;
            has_target = true;
            if (target->kind->shares_tags &&
                !strstr(buffer_text(&headers), target->kind->tag_header))
                buffer_format(&headers, "%s%s", headers.length ? " " : "",
                              target->kind->tag_header);
        }
        is_purged &= has_target;
    }
    if (!is_purged)
        return;
    puts("\nlarder purges the cache in front too, so let that keep pages. Add to wp-config.php:\n"
         "    define('LARDER_CDN_LIFETIME', 3600);");
    if (headers.length)
        print_safely("    define('LARDER_CDN_TAGS', '%s');", headers.data);
}

static bool print_steps(const struct config *config, const struct draft *draft,
                        const struct site_options *options, struct larder_error *error)
{
    BUFFER(directory);
    BUFFER(services);
    find_deployed_files(&directory);
    for (size_t i = 0; i < COUNT(servers); i++) {
        if (strings_contain(&draft->servers, servers[i].name)) {
            struct server_steps server = as_installed(servers[i], draft);
            print_includes(&server, buffer_text(&directory), config, options);
            if (!provide_fence(config, &server, draft, error) ||
                !provide_traffic(config, &server, draft, error))
                return false;
            buffer_format(&services, " %s", server.service);
        }
    }
    if (options->wordpress) {
        puts("\nIn WordPress's directory, add the plugin:");
        print_safely("    mkdir -p wp-content/mu-plugins && cp -r %s/wordpress/larder "
                     "%s/wordpress/larder.php wp-content/mu-plugins/",
                     buffer_text(&directory), buffer_text(&directory));
        print_cdn_constants(config, &options->origins);
    }
    print_unit_overrides(config, draft);
    puts("\nThen load both, and prove that a purge works:");
    bool reloads = draft->base && draft->base->gateway.present == config->gateway.present;
    print_safely("    systemctl %s larder && systemctl reload%s", reloads ? "reload" : "restart",
                 buffer_text(&services));
    print_safely("    larder check --live %s/",
                 options->origins.length ? options->origins.data : "https://YOUR-SITE");
    return true;
}

bool install_draft(const char *path, const struct buffer *text, const struct draft *draft,
                   const struct site_options *options, struct larder_error *error)
{
    if (!buffer_ok(text, error) ||
        !(draft->base ? add_to_configuration(path, text, options->origins.data, error)
                      : write_configuration(path, text, error)))
        return false;
    AUTO(config_release) struct config *config = config_load(path, error);
    if (config && options->wordpress)
        provide_token(path, config, options, draft->base);
    return config && print_steps(config, draft, options, error);
}

#include "cli/service_units.h"

#include <grp.h>
#include <pwd.h>

#include "cli/output.h"
#include "engine/config/parse.h"

/* What deploy/larder.service has. */
#define UNIT_USER "www-data"

static bool unit_may_write(const char *path)
{
    return text_starts(path, "/var/cache/") || text_starts(path, "/var/lib/nginx/");
}

static void add_user(struct buffer *lines, const char *user)
{
    const struct passwd *entry = getpwnam(user);
    const struct group *group = entry ? getgrgid(entry->pw_gid) : NULL;
    buffer_format(lines, "User=%s%cGroup=%s%c", user, 0, group ? group->gr_name : user, 0);
}

void service_units_print_overrides(const struct draft *draft)
{
    BUFFER(lines);
    struct larder_error ignored;
    const char *user = strings_at(&draft->users, 0);
    if (*user && !text_equal(user, UNIT_USER))
        add_user(&lines, user);
    AUTO(config_release)
    struct config *config = config_parse("larder.conf", buffer_text(&draft->settings), &ignored);
    for (size_t i = 0; config && i < config->cache_count; i++) {
        const struct cache *cache = &config->caches[i];
        if (cache_is_foreign(cache) && !unit_may_write(cache->path))
            buffer_format(&lines, "ReadWritePaths=\"%s\"%c", cache->path, 0);
    }
    if (!lines.length)
        return;
    puts("\nRun `systemctl edit larder` and `systemctl edit larder-expire`, and add to each:\n"
         "    [Service]");
    EACH_STRING (line, &lines)
        print_safely("    %s", line);
}

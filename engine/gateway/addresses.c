#include "engine/gateway/addresses.h"

#include <netdb.h>
#include <stdio.h>
#include <stdlib.h>

#include "engine/base/clock.h"
#include "engine/base/log.h"
#include "engine/base/thread.h"

/*
 * getaddrinfo() cannot be interrupted, so it runs on a thread that nobody waits for, and these
 * last as long as the process. There is one for each backend ever configured.
 */
struct name {
    struct name *next;
    char host[HOST_SIZE];
    char addresses[512]; /* joined by commas */
    char preferred[INET6_ADDRSTRLEN + 2];
    struct address_age age;
    bool resolving;
    int fault;
};

static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t resolved = PTHREAD_COND_INITIALIZER;
static struct name *names;

struct larder_advice addresses_advise(struct address_age age, larder_time ttl,
                                      const struct stale_rules *rules, larder_time now)
{
    struct timers timers = {.stored_at = age.resolved_at,
                            .expires_at = age.resolved_at + ttl,
                            .stale_for = rules->max_stale,
                            .failed_at = age.failed_at};
    return timers_advise(&timers, !age.resolved_at, NULL, rules, now);
}

static void *resolve(void *context)
{
    struct name *name = context;
    struct addrinfo *found = NULL, hints = {.ai_socktype = SOCK_STREAM};
    int fault = getaddrinfo(name->host, NULL, &hints, &found);
    char list[sizeof name->addresses] = "", text[INET6_ADDRSTRLEN];
    for (const struct addrinfo *each = fault ? NULL : found; each; each = each->ai_next) {
        size_t used = strlen(list);
        if (used + sizeof text + 3 < sizeof list &&
            getnameinfo(each->ai_addr, each->ai_addrlen, text, sizeof text, NULL, 0,
                        NI_NUMERICHOST) == 0)
            snprintf(list + used, sizeof list - used, strchr(text, ':') ? "%s[%s]" : "%s%s",
                     used ? "," : "", text);
    }
    if (!fault)
        freeaddrinfo(found);

    pthread_mutex_lock(&mutex);
    if (*list) {
        memcpy(name->addresses, list, sizeof list);
        name->age = (struct address_age){.resolved_at = clock_steady()};
    } else {
        name->age.failed_at = clock_steady();
        name->fault = fault ? fault : EAI_FAIL;
        log_seldom("cannot resolve %s: %s", name->host, gai_strerror(name->fault));
    }
    name->resolving = false;
    pthread_cond_broadcast(&resolved);
    pthread_mutex_unlock(&mutex);
    return NULL;
}

/* The rest hold the mutex. */

static struct name *find(const char *host)
{
    struct name *name = names;
    while (name && !text_equal(name->host, host))
        name = name->next;
    if (!name && (name = calloc(1, sizeof *name))) {
        snprintf(name->host, sizeof name->host, "%s", host);
        name->next = names;
        names = name;
    }
    return name;
}

static bool refresh(struct name *name, larder_time ttl, const struct stale_rules *rules,
                    struct larder_error *error)
{
    larder_time now = clock_steady();
    struct larder_advice advice = addresses_advise(name->age, ttl, rules, now);
    if (advice.verdict != LARDER_VALIDATE)
        return true;
    name->resolving = name->resolving || thread_detach(resolve, name);
    larder_time deadline = now + (advice.fallback ? rules->client_response : rules->resolution);
    while (name->resolving && clock_wait(&resolved, &mutex, deadline))
        ;
    /* A resolver that hangs must not make every request wait. */
    if (name->resolving)
        name->age.failed_at = clock_steady();
    return name->age.resolved_at >= now || advice.fallback ||
           fail(error, name->resolving ? LARDER_BUSY : LARDER_FAILED, "cannot resolve %s: %s",
                name->host,
                gai_strerror(name->resolving || !name->fault ? EAI_AGAIN : name->fault));
}

bool addresses_get(const char *host, larder_time ttl, const struct stale_rules *rules,
                   struct buffer *addresses, struct larder_error *error)
{
    pthread_mutex_lock(&mutex);
    struct name *name = find(host);
    bool ok = name ? refresh(name, ttl, rules, error) : fail_memory(error);
    for (int preferred = 1; ok && preferred >= 0; preferred--) {
        for (struct slice list = slice_of(name->addresses), each; slice_next(&list, ",", &each);) {
            if (slice_is(each, name->preferred) == preferred) {
                buffer_add(addresses, each.data, each.length);
                buffer_add_byte(addresses, '\0');
            }
        }
    }
    pthread_mutex_unlock(&mutex);
    return ok && buffer_ok(addresses, error);
}

void addresses_prefer(const char *host, const char *address)
{
    pthread_mutex_lock(&mutex);
    struct name *name = find(host);
    if (name)
        snprintf(name->preferred, sizeof name->preferred, "%s", address);
    pthread_mutex_unlock(&mutex);
}

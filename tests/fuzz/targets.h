/*
 * One fuzz target for each parser. `make fuzz` drives them with libFuzzer, and
 * tests/unit/test_mutations.c with a fixed series of mutations of the files in seeds/.
 */
#pragma once

#include "engine/config/config.h"

struct fuzz_target {
    const char *name; /* also of its folder in seeds/ */
    /* Says whether the parser took the input, and aborts if an invariant is broken. */
    bool (*run)(struct slice input);
};

enum {
    FUZZ_TARGETS = 15
};
extern const struct fuzz_target fuzz_targets[FUZZ_TARGETS];

bool fuzz_uri(struct slice input);
bool fuzz_event(struct slice input);
bool fuzz_structured(struct slice input);
bool fuzz_freshness(struct slice input);
bool fuzz_nginx(struct slice input);
bool fuzz_apache(struct slice input);
bool fuzz_gateway(struct slice input);
bool fuzz_plugins(struct slice input);
bool fuzz_config(struct slice input);
bool fuzz_alto(struct slice input);
bool fuzz_fleet(struct slice input);
bool fuzz_sitemap(struct slice input);
bool fuzz_traffic(struct slice input);
bool fuzz_nginx_conf(struct slice input);
bool fuzz_apache_conf(struct slice input);

/* For the targets' own use. */

#define REQUIRE(condition) ((condition) ? (void)0 : broken(#condition, __FILE__, __LINE__))
_Noreturn void broken(const char *condition, const char *file, int line);

/* Moves the first line of the input into `line`, without its end. */
void take_line(struct slice *input, struct buffer *line);
/* The defaults, and one Apache cache. */
const struct config *sample_config(void);

void require_normal_target(const struct buffer *target);
void require_normal_uri(const struct uri *uri);
/* Nothing in them could start another field when they are sent. */
void require_sound_headers(const struct buffer *headers);
/* Bad input is blamed on the input, in words. */
void require_refusal(const struct larder_error *error);

/* Parsers for the kinds of value that settings take. */
#pragma once

#include "engine/config/config.h"

/* Reads `text` into the member at `slot`, replacing what is there. */
typedef bool setting_parser(const char *text, void *slot, struct larder_error *error);

setting_parser value_text;        /* char *, malloc'd */
setting_parser value_count;       /* int64_t */
setting_parser value_size;        /* int64_t */
setting_parser value_duration;    /* larder_time */
setting_parser value_mode;        /* int64_t */
setting_parser value_mount;       /* char *, malloc'd */
setting_parser value_log_level;   /* enum log_level */
setting_parser value_soft;        /* bool */
setting_parser value_yes_no;      /* bool */
setting_parser value_concurrency; /* int64_t */
setting_parser value_scheme;      /* enum scheme */
setting_parser value_origin;      /* struct origin */
setting_parser value_kind;        /* const struct cache_kind * */
setting_parser value_unindexed;   /* bool */
setting_parser value_cookies;     /* enum cookie_policy */
setting_parser value_authority;   /* char *, malloc'd */
setting_parser value_tag_headers; /* struct tag_headers */
setting_parser value_node_name;   /* char *, malloc'd */
setting_parser value_target_kind; /* const struct target_kind * */
setting_parser value_tag_trust;   /* enum tag_trust */
/* larder_time, which may be NEVER */
setting_parser value_duration_or_never;
/* These add to what is there. */
setting_parser value_networks;     /* struct networks */
setting_parser value_scope;        /* struct scope */
setting_parser value_refresh_via;  /* struct refresh_via */
setting_parser value_also;         /* unsigned, a set of enum also */
setting_parser value_cookie_names; /* struct buffer, a list of strings */
setting_parser value_field_names;  /* the same, in lower case */
setting_parser value_paths;        /* the same */
/* These are about nginx's keys, and add to what is there too. */
setting_parser value_key;          /* struct buffer, a list of strings */
setting_parser value_rewritten;    /* the same */
setting_parser value_variable;     /* struct keys */
setting_parser value_server_names; /* struct lines */

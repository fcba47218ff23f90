/* Reading a server's files: what the two syntaxes share. */
#pragma once

#include "cli/init/tree.h"
#include "engine/services/findings.h"

struct reader {
    /* Adds a file's directives to a block. Errors name the file and line. */
    bool (*parse)(struct reader *reader, const char *file, const char *text,
                  struct directive *block);
    struct buffer base;       /* the directory that relative includes start from */
    struct buffer open_files; /* a list of the real paths of those being read */
    size_t files, bytes;      /* read so far */
    struct findings *findings;
    struct buffer *included; /* a list of the files, and the directories searched for them */
    struct larder_error *error;
    /* Apache's alone; both are lists. */
    struct buffer variables; /* NAME=VALUE or NAME; "!NAME" undoes one, and the last counts */
    struct buffer modules;
};

void reader_free(struct reader *reader);

/* Like text_load(), but a byte that is not UTF-8 becomes a control character, not an error. */
bool reader_load(const char *path, struct buffer *text, struct larder_error *error);
/* Parses the main file, which has been loaded. */
bool reader_start(struct reader *reader, const char *path, const char *text,
                  struct directive *root);
/*
 * Parses what the directive's argument matches into its parent: files, and all that is beneath
 * directories. One that cannot be read is a warning, so that the rest still yields a result.
 */
bool reader_include(struct reader *reader, const struct directive *include, bool optional);

/* Replaces `out` with the path, taken from `base` if it is relative, with no trailing slash. */
void path_resolve(struct buffer *out, const char *base, const char *path);
/* Appends what comes before the last slash, or "." if there is none. */
void path_directory(struct buffer *out, const char *path);

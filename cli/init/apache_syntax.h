/*
 * Apache's syntax: one directive a line, and <Sections>. Variables, conditions and includes take
 * effect as they are read, so the tree has only what is in force.
 */
#pragma once

#include "cli/init/reader.h"

/* A reader's `parse`. */
bool apache_parse(struct reader *reader, const char *file, const char *text,
                  struct directive *block);
/* Takes the variables that Debian's apache2ctl sets from "envvars", beside the main file. */
void apache_read_environment(struct reader *reader);
/* Takes one directive off the text of an .htaccess file, and appends its words to a list. */
void apache_take_words(const char **unread, struct buffer *words);

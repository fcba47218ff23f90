/* The usual ways to capitalize the letters beyond ASCII, which no seek in an index can cover. */
#pragma once

#include "engine/base/text.h"

/*
 * Appends to a list of strings the UTF-8 text with those letters all small, all capital, and
 * capital at the start of each path segment or word. Each differs from the text, and from the
 * others.
 */
void letter_case_variants(const char *text, struct buffer *variants);

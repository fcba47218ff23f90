/* Property maps (RFC 9240 7 and 8; RFC 9241 6), answered from the rows of inheritance.h. */
#pragma once

#include "engine/alto/edition.h"

alto_writer properties_put_all, properties_put_filtered;
/* The "uses" and "capabilities" of their entries in the directory. */
void properties_describe(const struct edition *edition, struct buffer *out);

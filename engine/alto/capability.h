/* The capability types of RFC 8008 5.3 to 5.7: objects with a capability-type and its value. */
#pragma once

#include "engine/alto/cursor.h"

/* For one that we are to advertise. Appends its type and value to `out`, as a JSON object. */
bool capability_read(const struct cursor *capability, struct buffer *out);
/* For one in a client's filter, which may have types and members that we have never heard of. */
bool capability_check_wanted(const struct cursor *capability);
/* RFC 9241 5.6. Both must have passed their checks. */
bool capability_satisfies(struct json_object *offered, struct json_object *wanted);

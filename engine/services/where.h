/* Selecting by a condition in SQL. It is for the command line, and must never be offered over HTTP.
 */
#pragma once

#include "engine/events/event.h"
#include "engine/handle/handle.h"

#define WHERE_TIME_LIMIT (20 * SECOND)

/*
 * Makes the event one of URIs: those of the responses that it selects, and that meet the condition
 * on the view `responses`. They may be more than an event's limits allow.
 */
bool where_narrow(struct larder *larder, const char *condition, larder_time limit,
                  struct event *event, struct larder_error *error);

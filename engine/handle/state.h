/*
 * Opening the state directory and its database, and opening them again once they are no longer
 * the ones that their names lead to (identity.h). No other thread may use the handle meanwhile.
 */
#pragma once

#include "engine/handle/handle.h"

/* Creates or migrates the database. It waits for a daemon that is about to reopen its own. */
bool state_open(struct larder *larder, struct larder_error *error);
/*
 * The daemon writes a database that was deleted, or whose log was, back under its name. One that
 * was replaced is taken as it is. With `must_move`, it goes on in a copy. After a failure every
 * transaction fails, and this may be repeated.
 */
bool state_reopen(struct larder *larder, struct larder_error *error);
void state_close(struct larder *larder);

/*
 * For the library's calls, whose callers know nothing of all this: reopens the state if need be,
 * and keeps other threads from doing so until the end of the scope.
 */
#define STATE_IN_USE(larder) AUTO(state_leave) struct larder *state_user = state_enter(larder)
struct larder *state_enter(struct larder *larder);
void state_leave(struct larder **larder);

/* Running as a container's first process, and leaving a child behind to catch late fills. */
#pragma once

/* The kernel drops any signal that process 1 has no handler for, so this gives it some. */
void process_obey_signals(void);

/*
 * With no daemon, nobody would catch a fill that was in flight during an invalidation. So a child
 * stays behind for the fill window, and the command itself returns at once. A container ends with
 * its first process, which therefore waits itself.
 */
void process_leave_an_indexer(const char *config_path);

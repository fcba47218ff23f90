/* Tells systemd how the daemon is doing, if it is listening (see sd_notify(3)). */
#pragma once

void notify_supervisor(const char *state);

#pragma once

#include "cli/live/trial.h"

/* Fails the step, with the likeliest reason why the latest answer has no fresh row. */
bool explain_absence(struct trial *trial);

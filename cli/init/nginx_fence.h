/* Finds the fence's lines in the locations that fill a zone, and what is wrong with them. */
#pragma once

#include "cli/init/draft.h"

/* Once the zone has all its keys, call the first for each location. */
void nginx_survey_fence(const struct directive *location, struct proposal *zone);
void nginx_finish_fence(struct proposal *zone);
/* With `new_fence` set, these add to `fence_steps` whatever the zone or a location still lacks. */
void nginx_plan_temporary_files(struct proposal *zone);
void nginx_plan_fence(const struct directive *location, struct proposal *zone);

/* The lines that have a web server write a traffic log, in the format of engine/traffic/line.h. */
#pragma once

#include "cli/init/tree.h"

#define TRAFFIC_FORMAT "larder_traffic"

void traffic_add_http_lines(struct buffer *out);
/*
 * For a block of nginx's. Its first access_log stops it from inheriting any, so those in `outer`
 * are repeated. That is NULL for a block that has its own.
 */
void traffic_add_server_lines(struct buffer *out, const char *log, const struct directive *outer);
void traffic_add_apache_lines(struct buffer *out, const char *log);

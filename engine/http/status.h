/* Reason phrases, which FastCGI hosts pass on to their clients. */
#pragma once

const char *status_reason(int status);

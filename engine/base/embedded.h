/* A text file compiled into the binary by scripts/embed.sh. */
#pragma once

struct embedded {
    const char *path;
    const char *text;
};

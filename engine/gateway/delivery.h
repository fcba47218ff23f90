/* One answer on its way to a client. */
#pragma once

#include "engine/gateway/shared_fetch.h"

struct delivery {
    const struct request *request;
    struct client *client;
    const char *via;
    struct larder *larder;
    larder_time started_at;

    const char *forwarded; /* why the origin was asked, as Cache-Status puts it; NULL for a hit */
    int origin_status;     /* 0 if it gave none */
    const char *detail;    /* or NULL */
};

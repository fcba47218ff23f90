/* Takes the place of nats/ in a build without libnats. */
#include "engine/fleet/fleet.h"

static bool refuse(struct larder_error *error)
{
    return fail(error, LARDER_UNSUPPORTED, "[fleet] needs a larder that was built with libnats");
}

struct fleet *fleet_start(struct larder *larder, struct larder_error *error)
{
    (void)larder;
    refuse(error);
    return NULL;
}

void fleet_stop(struct fleet *fleet)
{
    (void)fleet;
}

struct fleet_health fleet_health(struct fleet *fleet)
{
    (void)fleet;
    return (struct fleet_health){0};
}

bool fleet_status(struct larder *larder, member_visitor *visit, void *context,
                  struct larder_error *error)
{
    (void)larder;
    (void)visit;
    (void)context;
    return refuse(error);
}

bool fleet_remove(struct larder *larder, const char *node, struct larder_error *error)
{
    (void)larder;
    (void)node;
    return refuse(error);
}

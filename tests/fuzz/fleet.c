/* The input is a message from a fleet's stream. */
#include "engine/fleet/message.h"
#include "tests/fuzz/targets.h"

static bool read_again(void *context, const char *topic, int64_t part, const struct buffer *text,
                       struct larder_error *error)
{
    const struct message *first = context;
    struct message again = {0};
    BUFFER(copy);
    buffer_copy(&copy, text);
    REQUIRE(message_read(&copy, &again, error));
    REQUIRE(*topic && again.part == part && text_equal(again.uid, first->uid));
    REQUIRE(again.event.purge == first->event.purge);
    EACH_STRING (selector, &again.event.selectors)
        REQUIRE(strings_contain(&first->event.selectors, selector));
    event_free(&again.event);
    return true;
}

bool fuzz_fleet(struct slice input)
{
    struct larder_error error = {0};
    struct message message = {0};
    BUFFER(text);
    buffer_add(&text, input.data, input.length);
    bool taken = message_read(&text, &message, &error);
    if (!taken)
        require_refusal(&error);
    else if (message.kind == MESSAGE_EVENT)
        REQUIRE(message_send_event(message.node, message.uid, message.actor, &message.event, 4096,
                                   read_again, &message, &error));
    event_free(&message.event);
    return taken;
}

/* The messages in a fleet's stream: JSON objects with a format version. Pure functions. */
#pragma once

#include "engine/base/digest.h"
#include "engine/events/event.h"
#include "engine/index/journal.h"

enum {
    MESSAGE_VERSION = 1,
    NODE_SIZE = 65,
    UID_SIZE = 65
};

struct message {
    enum {
        MESSAGE_EVENT,
        MESSAGE_JOIN,
        MESSAGE_LEAVE,
        MESSAGE_UNREADABLE
    } kind;
    struct digest_text digest;
    char node[NODE_SIZE];
    /* An entry is sent in as many parts as it takes, each an event in itself. */
    char uid[UID_SIZE];
    int64_t part;
    bool last;
    char actor[ACTOR_SIZE];
    struct event event;
};

/* `topic` is the end of its subject. The stream keeps its latest messages for each topic. */
typedef bool message_sender(void *context, const char *topic, int64_t part,
                            const struct buffer *text, struct larder_error *error);

/* Sends the event as messages of about `size` bytes at most. The ignored selectors stay behind. */
bool message_send_event(const char *node, const char *uid, const char *actor,
                        const struct event *event, size_t size, message_sender *send, void *context,
                        struct larder_error *error);
void message_write_membership(const char *node, bool joins, struct buffer *text);

/* Decodes `text` in place. The caller frees the event, whatever the outcome. */
bool message_read(struct buffer *text, struct message *message, struct larder_error *error);

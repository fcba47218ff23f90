#include "engine/fleet/nats/broker.h"

#include "engine/base/digest.h"

bool broker_check(natsStatus status, const char *doing, struct larder_error *error)
{
    natsStatus last = NATS_OK;
    if (status == NATS_OK)
        return true;
    const char *detail = nats_GetLastError(&last);
    /* Its own messages start with a place in its source. */
    if (last == status && detail && strstr(detail, "): "))
        detail = strstr(detail, "): ") + 3;
    else
        detail = natsStatus_GetText(status);
    return fail(error, status == NATS_NOT_FOUND ? LARDER_NOT_FOUND : LARDER_BUSY,
                "NATS: cannot %s: %s", doing, detail);
}

struct subject_text broker_subject(const struct broker *broker, const char *branch,
                                   const char *leaf)
{
    struct subject_text subject;
    snprintf(subject.text, sizeof subject.text, "larder.%s.%s.%s", broker->settings->stream, branch,
             leaf);
    return subject;
}

static natsStatus create_stream(const struct broker *broker, jsStreamInfo **info)
{
    struct subject_text all = broker_subject(broker, "log", ">");
    struct digest_text id = digest_random();
    jsStreamConfig config;
    jsStreamConfig_Init(&config);
    config.Name = broker->settings->stream;
    config.Description = id.text;
    config.Subjects = (const char *[]){all.text};
    config.SubjectsLen = 1;
    config.Storage = js_FileStorage;
    config.Replicas = broker->settings->replicas;
    /* For each subject, so that old events go while every member and rule stays. */
    config.MaxMsgsPerSubject = broker->settings->retain;
    return js_AddStream(info, broker->jetstream, &config, NULL, NULL);
}

bool broker_stream(const struct broker *broker, bool create, struct stream_state *state,
                   struct larder_error *error)
{
    jsStreamInfo *info = NULL;
    natsStatus status =
        js_GetStreamInfo(&info, broker->jetstream, broker->settings->stream, NULL, NULL);
    if (status == NATS_NOT_FOUND && create
            ? !broker_check(create_stream(broker, &info), "create the stream", error)
            : !broker_check(status, "find the stream", error))
        return false;
    const char *id = info->Config->Description;
    snprintf(state->id, sizeof state->id, "%s", id && *id ? id : "unnamed");
    state->last = (int64_t)info->State.LastSeq;
    state->first = info->State.Msgs ? (int64_t)info->State.FirstSeq : state->last + 1;
    /* A replica without a leader may answer from a state that is behind. */
    bool led = !info->Cluster || (info->Cluster->Leader && *info->Cluster->Leader);
    jsStreamInfo_Destroy(info);
    return led || fail(error, LARDER_BUSY, "NATS: the stream has no leader");
}

bool broker_compare(const struct broker *broker, const struct replica_state *replica,
                    struct stream_state *state, struct larder_error *error)
{
    natsMsg *message = NULL;
    natsStatus status = replica->digest[0] && replica->position <= state->last
                            ? js_GetMsg(&message, broker->jetstream, broker->settings->stream,
                                        (uint64_t)replica->position, NULL, NULL)
                            : NATS_NOT_FOUND;
    if (status != NATS_OK)
        return status == NATS_NOT_FOUND || broker_check(status, "read a message", error);
    struct slice text = {natsMsg_GetData(message), (size_t)natsMsg_GetDataLength(message)};
    state->rewritten = !text_equal(digest_text(digest_of(text)).text, replica->digest);
    natsMsg_Destroy(message);
    return true;
}

bool broker_publish(const struct broker *broker, const char *topic, const char *id,
                    const struct buffer *text, int64_t *repeated, struct larder_error *error)
{
    jsPubAck *answer = NULL;
    jsPubOptions options;
    jsPubOptions_Init(&options);
    options.MsgId = id;
    if (!buffer_ok(text, error) ||
        !broker_check(js_Publish(&answer, broker->jetstream,
                                 broker_subject(broker, "log", topic).text, text->data,
                                 (int)text->length, &options, NULL),
                      "publish", error))
        return false;
    if (repeated)
        *repeated = answer->Duplicate ? (int64_t)answer->Sequence : 0;
    jsPubAck_Destroy(answer);
    return true;
}

bool broker_publish_membership(const struct broker *broker, const char *node,
                               enum membership change, struct larder_error *error)
{
    char topic[NODE_SIZE + 8];
    BUFFER(text);
    snprintf(topic, sizeof topic, "member.%s", node);
    message_write_membership(node, change != MEMBER_LEAVES, &text);
    return broker_publish(broker, topic, change == MEMBER_STAYS ? topic : NULL, &text, NULL, error);
}

bool broker_remove_member(const struct broker *broker, const char *node,
                          const jsConsumerInfo *consumer, struct larder_error *error)
{
    return broker_publish_membership(broker, node, MEMBER_LEAVES, error) &&
           (!consumer || broker_check(js_DeleteConsumer(broker->jetstream, broker->settings->stream,
                                                        node, NULL, NULL),
                                      "remove the consumer", error));
}

jsConsumerInfo *broker_consumer(const struct broker *broker, const char *node,
                                struct larder_error *error)
{
    jsConsumerInfo *info = NULL;
    broker_check(
        js_GetConsumerInfo(&info, broker->jetstream, broker->settings->stream, node, NULL, NULL),
        "find a consumer", error);
    return info;
}

void consumer_release(jsConsumerInfo **consumer)
{
    jsConsumerInfo_Destroy(*consumer);
    *consumer = NULL;
}

int64_t broker_applied(const struct broker *broker, const jsConsumerInfo *consumer, int64_t known)
{
    known = larger(known, (int64_t)consumer->Config->OptStartSeq - 1);
    if (!consumer->AckFloor.Consumer || (int64_t)consumer->AckFloor.Stream <= known)
        return known;
    /*
     * When a message leaves the stream, the server acknowledges it on the node's behalf. So the
     * acknowledgement is the node's own only if its message is still there afterwards.
     */
    natsMsg *message = NULL;
    natsStatus status = js_GetMsg(&message, broker->jetstream, broker->settings->stream,
                                  consumer->AckFloor.Stream, NULL, NULL);
    natsMsg_Destroy(message);
    return status == NATS_OK ? (int64_t)consumer->AckFloor.Stream : known;
}

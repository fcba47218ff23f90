#include "engine/gateway/compress.h"

enum {
    GZIP_WINDOW_BITS = 16 + MAX_WBITS,
    MEMORY_LEVEL = 8
};

static bool pass_on(struct compressor *compressor, const char *bytes, size_t length, int flush)
{
    z_stream *stream = &compressor->stream;
    char out[16 * 1024];
    stream->next_in = (const Bytef *)bytes;
    stream->avail_in = (uInt)length;
    do {
        stream->next_out = (Bytef *)out;
        stream->avail_out = sizeof out;
        if (deflate(stream, flush) == Z_STREAM_ERROR ||
            !compressor->next->send(compressor->next, out, sizeof out - stream->avail_out))
            return false;
    } while (stream->avail_out == 0);
    return true;
}

static bool send_bytes(struct client *client, const char *bytes, size_t length)
{
    return pass_on((struct compressor *)client, bytes, length, Z_NO_FLUSH);
}

static bool flush(struct client *client)
{
    struct compressor *compressor = (struct compressor *)client;
    return pass_on(compressor, "", 0, Z_SYNC_FLUSH) && compressor->next->flush(compressor->next);
}

bool compressor_start(struct compressor *compressor, struct client *next)
{
    *compressor = (struct compressor){.client = {.send = send_bytes, .flush = flush}, .next = next};
    return deflateInit2(&compressor->stream, Z_DEFAULT_COMPRESSION, Z_DEFLATED, GZIP_WINDOW_BITS,
                        MEMORY_LEVEL, Z_DEFAULT_STRATEGY) == Z_OK;
}

bool compressor_finish(struct compressor *compressor, bool complete)
{
    complete = complete && pass_on(compressor, "", 0, Z_FINISH);
    deflateEnd(&compressor->stream);
    return complete;
}

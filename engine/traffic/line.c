#include "engine/traffic/line.h"

#include "engine/http/date.h"

enum {
    SECRET_RUN = 20,
    LONGEST_DETAIL = 160
};

static bool contains(struct slice text, const char *part)
{
    return text.length && memmem(text.data, text.length, part, strlen(part));
}

static struct slice unescape(char *text, size_t length)
{
    size_t kept = 0;
    for (size_t i = 0; i < length; i++) {
        char byte = text[i];
        if (byte == '\\' && i + 3 < length && text[i + 1] == 'x' && hex_value(text[i + 2]) >= 0 &&
            hex_value(text[i + 3]) >= 0) {
            byte = (char)(hex_value(text[i + 2]) * 16 + hex_value(text[i + 3]));
            i += 3;
        } else if (byte == '\\' && i + 1 < length) {
            byte = text[++i];
        }
        text[kept++] = byte;
    }
    return (struct slice){text, kept};
}

static bool split(char *text, size_t length, struct slice fields[FIELD_COUNT])
{
    char *end = text + length;
    bool has_escapes = memchr(text, '\\', length);
    for (int i = 0; i < FIELD_COUNT; i++) {
        char *tab = memchr(text, '\t', (size_t)(end - text));
        if (!tab != (i == FIELD_COUNT - 1))
            return false;
        size_t size = (size_t)((tab ? tab : end) - text);
        fields[i] = size == 1 && *text == '-' ? (struct slice){text, 0}
                    : has_escapes             ? unescape(text, size)
                                              : (struct slice){text, size};
        text += size + 1;
    }
    return true;
}

/* Of a list, such as nginx makes when it tries several servers, the first. -1 if there is none. */
static larder_time parse_time(struct slice text)
{
    larder_time time = 0;
    size_t i = 0;
    for (; i < text.length && is_digit(text.data[i]) && time < NEVER / 10; i++)
        time = time * 10 + (text.data[i] - '0');
    if (!i || i == text.length || text.data[i] != '.')
        return i ? time : -1;
    time = smaller(time, NEVER / SECOND) * SECOND;
    for (larder_time unit = SECOND / 10; ++i < text.length && is_digit(text.data[i]); unit /= 10)
        time += (text.data[i] - '0') * unit;
    return time;
}

static bool read_outcome(struct slice text, struct line *line)
{
    static const struct {
        const char *start;
        enum served served;
        enum reason reason;
    } outcomes[] = {
        {"HIT", SERVED_HIT, REASON_NONE},
        {"MISS", SERVED_MISS, REASON_NONE},
        {"BYPASS", SERVED_BYPASS, REASON_NONE},
        {"EXPIRED", SERVED_MISS, REASON_EXPIRED},
        {"REVALIDATED", SERVED_MISS, REASON_EXPIRED},
        {"STALE", SERVED_STALE, REASON_NONE},
        {"UPDATING", SERVED_STALE, REASON_NONE},
        {"cache hit: ", SERVED_STALE, REASON_NONE},
        {"cache hit", SERVED_HIT, REASON_NONE},
        {"conditional cache hit", SERVED_MISS, REASON_EXPIRED},
        {"environment variable 'no-cache'", SERVED_BYPASS, REASON_NONE},
        {"Authorization required", SERVED_BYPASS, REASON_NONE},
        {"cache invalidated", SERVED_COUNT, REASON_NONE},
        {"", SERVED_MISS, REASON_NONE}, /* Apache says why it did not store */
    };
    size_t i = 0;
    while (!slice_starts(text, slice_of(outcomes[i].start)))
        i++;
    line->served = outcomes[i].served;
    line->reason = outcomes[i].reason;
    return *outcomes[i].start ? line->served != SERVED_COUNT : contains(text, " ");
}

static void set_reason(struct line *line, enum reason reason, struct slice detail)
{
    line->reason = reason;
    line->detail =
        (struct slice){detail.data, (size_t)smaller((int64_t)detail.length, LONGEST_DETAIL)};
}

static void explain_bypass(struct line *line)
{
    struct slice cookies = line->fields[FIELD_COOKIES], note = line->fields[FIELD_NOTE];
    while (cookies.length && cookies.data[cookies.length - 1] == ',')
        cookies.length--;
    if (contains(note, " "))
        note.length = 0;
    if (note.length && !slice_is(note, "bypass-cookie") && !slice_is(note, "personal"))
        set_reason(line, REASON_RULE, note);
    else if (contains(line->fields[FIELD_FLAGS], FLAG_AUTHORIZED))
        line->reason = REASON_AUTHORIZATION;
    else
        set_reason(line, cookies.length ? REASON_COOKIE : REASON_RULE, cookies);
}

/* A server may be told to ignore any of these, so only the index can say that one took effect. */
static void explain_miss(struct line *line)
{
    const struct slice *fields = line->fields;
    struct slice forbidding = {"", 0}, plugins_cause = {"", 0};
    bool is_private = false, has_lifetime = false, has_shared_lifetime = false;
    for (struct slice list = fields[FIELD_CACHE_CONTROL], item; slice_next(&list, ",", &item);) {
        struct slice name = slice_before(item, '=');
        bool is_shared = slice_is(name, "s-maxage"),
             is_age = is_shared || slice_is(name, "max-age");
        bool is_zero = is_age && slice_is(slice_from(item, name.length), "=0");
        is_private |= slice_is(item, "private");
        has_lifetime |= is_age;
        /* From deploy/wordpress/larder/sharing.php. */
        if (slice_starts(item, slice_of("larder=")))
            plugins_cause = slice_from(item, strlen("larder="));
        has_shared_lifetime |= is_shared && !is_zero;
        if (slice_is(item, "no-store") || slice_is(item, "no-cache") ||
            (is_zero && !forbidding.length))
            forbidding = item;
    }
    if (slice_is(fields[FIELD_ACCEL_EXPIRES], "0"))
        forbidding = forbidding.length ? forbidding : slice_of("X-Accel-Expires: 0");
    else if (fields[FIELD_ACCEL_EXPIRES].length ||
             (has_shared_lifetime && contains(forbidding, "=")))
        forbidding.length = 0;
    has_lifetime |= fields[FIELD_ACCEL_EXPIRES].length;
    larder_time expires;
    char date[64];
    if (!has_lifetime && !forbidding.length && fields[FIELD_EXPIRES].length) {
        snprintf(date, sizeof date, "%.*s", (int)fields[FIELD_EXPIRES].length,
                 fields[FIELD_EXPIRES].data);
        has_lifetime = date_parse(date, line->ended_at, &expires) && expires > line->ended_at;
        forbidding = slice_of(has_lifetime ? "" : "an Expires in the past");
    }

    if (slice_is(plugins_cause, "set-cookie"))
        set_reason(line, REASON_PLUGIN_COOKIE, fields[FIELD_SET_COOKIE]);
    else if (plugins_cause.length)
        set_reason(line, REASON_PLUGIN, plugins_cause);
    else if (fields[FIELD_SET_COOKIE].length)
        set_reason(line, REASON_SETS_COOKIE, fields[FIELD_SET_COOKIE]);
    else if (is_private)
        line->reason = REASON_PRIVATE;
    else if (forbidding.length)
        set_reason(line, REASON_FORBIDDEN, forbidding);
    else if (contains(fields[FIELD_VARY], "*"))
        line->reason = REASON_VARY;
    else if (!has_lifetime && line->status >= 300 && line->status != 304)
        set_reason(line, REASON_STATUS, fields[FIELD_STATUS]);
    else if (!has_lifetime && line->reason != REASON_EXPIRED)
        line->reason = REASON_NO_LIFETIME;
}

bool line_parse(char *text, size_t length, struct line *line)
{
    /* What a crash or a full disk left of an earlier line may come first. */
    char *end = text + length, *start = NULL;
    for (char *mark = text;
         (mark = memmem(mark, (size_t)(end - mark), LINE_MARK "\t", sizeof LINE_MARK)); mark++)
        if (end - mark > FIELD_COUNT + 10 &&
            parse_time((struct slice){mark + sizeof LINE_MARK, 20}) > 365 * DAY)
            start = mark;
    const struct slice *fields = line->fields;
    int64_t status;
    if (!start || !split(start, (size_t)(end - start), line->fields) ||
        !slice_number(fields[FIELD_STATUS], &status) || status > 999 ||
        !(slice_is(fields[FIELD_METHOD], "GET") || slice_is(fields[FIELD_METHOD], "HEAD")))
        return false;
    larder_time duration = smaller(parse_time(fields[FIELD_DURATION]), DAY),
                backend = smaller(parse_time(fields[FIELD_BACKEND]), DAY);
    line->status = (int)status;
    line->ended_at = parse_time(fields[FIELD_END]);
    line->started_at = line->ended_at - duration;
    line->backend = backend < 0 ? duration : backend;
    line->is_own = contains(fields[FIELD_FLAGS], FLAG_OWN);
    line->detail = (struct slice){"", 0};

    struct slice outcome = fields[fields[FIELD_OUTCOME].length ? FIELD_OUTCOME : FIELD_NOTE];
    /* Apache says nothing of a request that has credentials. */
    if (!outcome.length && contains(fields[FIELD_FLAGS], FLAG_AUTHORIZED))
        outcome = slice_of("BYPASS");
    if (duration < 0 || !read_outcome(outcome, line))
        return false;
    if (line->served == SERVED_BYPASS)
        explain_bypass(line);
    else if (line->served == SERVED_MISS && !contains(fields[FIELD_FLAGS], FLAG_STORABLE) &&
             !contains(outcome, "attempting entity save"))
        explain_miss(line);
    return true;
}

void line_add_field(struct buffer *out, struct slice text)
{
    buffer_add_byte(out, '\t');
    size_t plain = 0;
    for (size_t i = 0; i < text.length; i++) {
        if ((unsigned char)text.data[i] < ' ' || text.data[i] == '\\') {
            buffer_add(out, text.data + plain, i - plain);
            buffer_format(out, "\\x%02X", (unsigned)text.data[i]);
            plain = i + 1;
        }
    }
    buffer_add(out, text.data + plain, text.length - plain);
}

static bool ends_in_secret_name(struct slice text)
{
    for (const char *name = SECRET_NAMES, *end; *name; name = end + (*end != 0)) {
        end = strchrnul(name, '|');
        size_t length = (size_t)(end - name);
        if (length <= text.length && to_lower(text.data[text.length - 1]) == end[-1] &&
            strncasecmp(text.data + text.length - length, name, length) == 0)
            return true;
    }
    return false;
}

static bool looks_secret(const char *value)
{
    bool has_digit = false;
    for (size_t run = 0; *value && !is_one_of(*value, "&="); value++) {
        run = is_letter(*value) || is_digit(*value) || is_one_of(*value, "-_") ? run + 1 : 0;
        has_digit = run && (has_digit || is_digit(*value));
        if ((run >= SECRET_RUN && has_digit) || *value == '@' || text_starts(value, "%40"))
            return true;
    }
    return false;
}

void target_redact(struct buffer *target)
{
    const char *query = strchr(buffer_text(target), '?');
    for (const char *equals = query; equals && (equals = strchr(equals + 1, '='));) {
        if (ends_in_secret_name((struct slice){query, (size_t)(equals - query)}) ||
            looks_secret(equals + 1)) {
            buffer_cut(target, (size_t)(equals + 1 - target->data));
            buffer_add_text(target, REDACTED);
            return;
        }
    }
}

bool target_is_redacted(const char *target)
{
    return text_ends(target, "=" REDACTED);
}

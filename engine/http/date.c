#include "engine/http/date.h"

#include "engine/base/text.h"

static const char *const days[] = {"Sunday",   "Monday", "Tuesday", "Wednesday",
                                   "Thursday", "Friday", "Saturday"};
static const char *const months[] = {"Jan", "Feb", "Mar", "Apr", "May", "Jun",
                                     "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"};

/* Case is ignored, as RFC 9111 4.2 asks of caches. */
static bool take_name(const char **text, const char *const *names, size_t count, size_t most,
                      int *index)
{
    for (size_t i = 0; i < count; i++) {
        size_t length = strnlen(names[i], most);
        if (strncasecmp(*text, names[i], length) == 0) {
            *text += length;
            *index = (int)i;
            return true;
        }
    }
    return false;
}

static bool take_number(const char **text, int digits, int most, int *number)
{
    for (*number = 0; digits; digits--) {
        if (!is_digit(**text))
            return false;
        *number = *number * 10 + (*(*text)++ - '0');
    }
    return *number <= most;
}

/* Lower-case letters in the pattern stand for fields; the rest must appear as written. */
static bool take_field(const char **text, char field, struct tm *parts)
{
    switch (field) {
    case 'w':
    case 'l':
        return take_name(text, days, COUNT(days), field == 'w' ? 3 : 9, &parts->tm_wday);
    case 'b':
        return take_name(text, months, COUNT(months), 3, &parts->tm_mon);
    case 'd':
    case 'e':
        return take_number(text, field == 'd' ? 2 : 1, 31, &parts->tm_mday) && parts->tm_mday;
    case 'y':
    case 'z':
        return take_number(text, field == 'y' ? 4 : 2, 9999, &parts->tm_year);
    case 'h':
        return take_number(text, 2, 23, &parts->tm_hour);
    case 'm':
        return take_number(text, 2, 59, &parts->tm_min);
    case 's':
        return take_number(text, 2, 60, &parts->tm_sec);
    default:
        return to_lower(*(*text)++) == to_lower(field);
    }
}

static struct tm to_parts(larder_time instant)
{
    time_t seconds = instant / SECOND;
    struct tm parts = {0};
    gmtime_r(&seconds, &parts);
    return parts;
}

bool date_parse(const char *text, larder_time now, larder_time *instant)
{
    static const char *const patterns[] = {"w, d b y h:m:s GMT", "l, d-b-z h:m:s GMT",
                                           "w b d h:m:s y", "w b  e h:m:s y"};
    for (size_t i = 0; text && i < COUNT(patterns); i++) {
        struct tm parts = {0};
        const char *next = text, *pattern = patterns[i];
        while (*pattern && take_field(&next, *pattern, &parts))
            pattern++;
        if (*pattern || *next)
            continue;
        if (strchr(patterns[i], 'z')) {
            int latest = to_parts(now).tm_year + 1900 + 50;
            parts.tm_year = latest - (latest - parts.tm_year) % 100;
        }
        parts.tm_year -= 1900;
        *instant = timegm(&parts) * SECOND;
        return true;
    }
    return false;
}

struct time_text date_text(larder_time instant)
{
    struct time_text result;
    struct tm parts = to_parts(instant);
    snprintf(result.text, sizeof result.text, "%.3s, %02d %.3s %04d %02d:%02d:%02d GMT",
             days[parts.tm_wday], parts.tm_mday & 31, months[parts.tm_mon],
             (parts.tm_year + 1900) & 0x1fff, parts.tm_hour & 31, parts.tm_min & 63,
             parts.tm_sec & 63);
    return result;
}

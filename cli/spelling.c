#include "cli/spelling.h"

struct spelling spelling_of(const char *typed, const char *ends)
{
    struct spelling spelling = {.distance = SIZE_MAX};
    size_t length = strcspn(typed, ends);
    for (size_t i = 0; i < length && i < LONGEST_SPELLING; i++)
        spelling.typed[i] = to_lower(typed[i]);
    return spelling;
}

/* How many letters must be added, dropped, replaced or swapped with a neighbour. */
static size_t count_edits(const char *a, const char *b)
{
    int64_t edits[LONGEST_SPELLING + 1][LONGEST_SPELLING + 1] = {0};
    size_t rows = strnlen(a, LONGEST_SPELLING), columns = strnlen(b, LONGEST_SPELLING);
    for (size_t i = 0; i <= rows; i++) {
        for (size_t j = 0; j <= columns; j++) {
            int64_t least = (int64_t)(i + j);
            if (i && j)
                least = smaller(smaller(edits[i - 1][j], edits[i][j - 1]) + 1,
                                edits[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
            if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
                least = smaller(least, edits[i - 2][j - 2] + 1);
            edits[i][j] = least;
        }
    }
    return (size_t)edits[rows][columns];
}

void spelling_consider(struct spelling *spelling, const char *known)
{
    size_t length = strlen(spelling->typed), allowed = length < 5 ? 1 : 2;
    size_t distance = count_edits(spelling->typed, known);
    /* An abbreviation counts too, but ranks below any typing mistake. */
    bool cut_short = length > 1 && text_starts(known, spelling->typed);
    if (distance > allowed && !cut_short)
        return;
    if (distance < spelling->distance) {
        spelling->distance = distance;
        spelling->closest = known;
    }
}

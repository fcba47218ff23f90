#include "engine/check/checker.h"

bool found(const struct checker *checker, bool problem, const char *topic,
           const struct cache *cache, const char *fix, const char *format, ...)
{
    char what[2048];
    FORMAT_ARGUMENTS(what, format);
    checker->visit(
        checker->context,
        &(struct finding){problem, topic, cache ? cache->section.name : NULL, what, fix});
    return !problem;
}

/* Parses a document with the bug that its last argument names. The sweeps must find each one. */
#include <errno.h>
#include <json-c/json.h>
#include <stdio.h>
#include <string.h>

static const char document[] = "{\"type\": \"uri\", \"selectors\": [\"/a\"]}";

static int parse(const char *bug)
{
    struct json_tokener *tokener = json_tokener_new();
    if (strcmp(bug, "follows-null") == 0)
        tokener->flags = JSON_TOKENER_STRICT;
    if (!tokener && strcmp(bug, "passes-null") != 0)
        return 1;
    errno = 0;
    struct json_object *root = json_tokener_parse_ex(tokener, document, sizeof document);
    int status = !root || errno == ENOMEM;
    json_tokener_free(tokener);
    if (strcmp(bug, status ? "leaks-on-failure" : "leaks") != 0)
        json_object_put(root);
    return status;
}

int main(int count, char **arguments)
{
    int status = parse(arguments[count - 1]);
    if (status)
        fputs("larder: out of memory\n", stderr);
    return status;
}

#include "engine/traffic/reasons.h"

#include "wordpress_files.h"

#define NEVER_STORED "It is never stored, because "

static const struct {
    const char *word;
    const char *answer; /* "%" stands for the detail */
    const char *without_detail;
    const char *advice;
} words[REASON_COUNT] = {
    [REASON_PLUGIN] = {"plugin", NEVER_STORED "larder's WordPress plugin marks it private: %.",
                       NULL, "If the page is the same for every visitor, remove that cause."},
    [REASON_PLUGIN_COOKIE] =
        {"plugin",
         NEVER_STORED "it sets the cookie %, so larder's WordPress plugin marks it private.",
         NEVER_STORED "it sets a cookie, so larder's WordPress plugin marks it private.",
         "Find the theme or plugin that sets it, and have it do so only on the pages that need "
         "it."},
    [REASON_SETS_COOKIE] = {"sets-cookie", NEVER_STORED "it sets the cookie %.", NULL,
                            "Have the application set that cookie only on the pages that need it, "
                            "or from a script in the browser."},
    [REASON_PRIVATE] =
        {"private", NEVER_STORED "it says Cache-Control: private.", NULL,
         "If it is the same for every visitor, have the application send a lifetime instead."},
    [REASON_FORBIDDEN] =
        {"forbidden", NEVER_STORED "it says %.", NULL,
         "If it is the same for every visitor, have the application send a lifetime instead."},
    [REASON_VARY] = {"vary", NEVER_STORED "it says Vary: *.", NULL,
                     "Have the application name the fields that it depends on. Apache's fence "
                     "sends this too, but only during a purge."},
    [REASON_STATUS] =
        {"status", NEVER_STORED "it is a % with no lifetime.", NULL,
         "To store such answers, have the application send Cache-Control: s-maxage=60."},
    [REASON_NO_LIFETIME] = {"no-lifetime", NEVER_STORED "it has no lifetime.", NULL,
                            "Have the application send Cache-Control: s-maxage=3600. larder's "
                            "WordPress plugin sends one only "
                            "once it can purge the site; WordPress's dashboard says if it cannot."},
    [REASON_COOKIE] = {"cookie", "The cache is bypassed for the cookie %.", NULL,
                       "If that cookie does not change the page, add it to the site's ignored "
                       "cookies: ignore-cookie for the gateway, "
                       "or larder_ignore_cookie beside larder's WordPress files."},
    [REASON_AUTHORIZATION] = {"authorization",
                              "The cache is bypassed for requests with Authorization.", NULL,
                              "Nothing needs changing: such pages must not be shared."},
    [REASON_RULE] = {"rule", "The cache is bypassed by the setting %.",
                     "The cache is bypassed by a rule of the server's.",
                     "If the page is the same for every visitor, take it out of that rule."},
};

static const char *plugins_cause(const char *word)
{
    static const char *const causes[][2] = {
        {"cookie", "the request had a cookie that is not known to be harmless"},
        {"credential", "the request had a header that looks like a credential, or was a user's"},
        {"method", "the request was a HEAD, or had a body"},
        {"donotcachepage", "a theme or plugin defines DONOTCACHEPAGE"},
        {"action",
         "it depends on the visitor's country or language, or other code fires larder_private"},
        {"route", "it is a REST route that the filter larder_public_route does not allow"},
        {"address", "it was asked for under another name than the site's address"},
        {"flushed", "its headers were sent before it was finished"},
    };
    for (size_t i = 0; i < COUNT(causes); i++)
        if (text_equal(word, causes[i][0]))
            return causes[i][1];
    return "it could not follow how the page was made";
}

static bool is_harmless(struct slice name)
{
    struct slice lines = slice_of(wordpress_files[WORDPRESS_LARDER_IGNORE_COOKIE_TXT].text), line;
    while (slice_next(&lines, "\n", &line)) {
        char pattern[80];
        for (struct slice word; line.data[0] != '#' && slice_next(&line, " ", &word);) {
            snprintf(pattern, sizeof pattern, "%.*s", (int)word.length, word.data);
            if (text_matches(pattern, name))
                return true;
        }
    }
    return false;
}

/* The log has all of the request's cookies. Those for analytics are seldom the cause. */
static void add_likely_cookies(struct buffer *out, struct slice names)
{
    for (int pass = 0; pass < 2 && !out->length; pass++)
        for (struct slice rest = names, name; slice_next(&rest, ",", &name);)
            if (pass || !is_harmless(name))
                buffer_format(out, "%s%.*s", out->length ? " or " : "", (int)name.length,
                              name.data);
}

const char *reason_explain(const struct observed *observed, struct buffer *answer,
                           struct buffer *advice)
{
    if (observed->reason >= REASON_COUNT || !words[observed->reason].word)
        return NULL;
    BUFFER(detail);
    if (observed->reason == REASON_COOKIE)
        add_likely_cookies(&detail, slice_of_buffer(&observed->detail));
    else if (observed->reason == REASON_PLUGIN)
        buffer_set(&detail, plugins_cause(buffer_text(&observed->detail)));
    else
        buffer_copy(&detail, &observed->detail);
    const char *other = words[observed->reason].without_detail;
    const char *text = !detail.length && other ? other : words[observed->reason].answer;
    size_t before = strcspn(text, "%");
    buffer_add(answer, text, before);
    if (text[before])
        buffer_format(answer, "%s%s", buffer_text(&detail), text + before + 1);
    answer->failed |= detail.failed;
    buffer_add_text(advice, words[observed->reason].advice);
    return words[observed->reason].word;
}

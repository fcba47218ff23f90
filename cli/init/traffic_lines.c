#include "cli/init/traffic_lines.h"

#include "cli/init/fence_lines.h"
#include "engine/traffic/line.h"

/* Patterns that capture names, and never a value. */
#define COOKIE "(?:[; ]*+([^=;, ]{1,64})=(?!=)[^;]*+)"
#define COOKIES                                                                                    \
    "^" COOKIE COOKIE "?" COOKIE "?" COOKIE "?" COOKIE "?" COOKIE "?" COOKIE "?" COOKIE "?" COOKIE \
    "?"
#define COOKIE_NAMES "$1,$2,$3,$4,$5,$6,$7,$8,$9"

static const struct {
    const char *nginx, *apache;
} formats[FIELD_COUNT] = {
    [FIELD_MARK] = {LINE_MARK, LINE_MARK},
    [FIELD_END] = {"$msec", "%{end:usec}t"},
    [FIELD_DURATION] = {"$request_time", "%D"},
    [FIELD_OUTCOME] = {"$upstream_cache_status", "%>{cache-status}e"},
    [FIELD_STATUS] = {"$status", "%>s"},
    [FIELD_METHOD] = {"$request_method", "%<m"},
    [FIELD_SCHEME] = {"$scheme", "%<{LARDER_SCHEME}e"},
    [FIELD_HOST] = {"$larder_host", "%<{Host}i"},
    [FIELD_TARGET] = {"$larder_asked", "%<{LARDER_ASKED}e"},
    [FIELD_BACKEND] = {"$upstream_response_time", ""},
    [FIELD_FLAGS] = {"$larder_auth$larder_self", "%<{LARDER_AUTH}e%<{LARDER_SELF}e"},
    [FIELD_DATE] = {"$upstream_http_date", "%{Date}o"},
    [FIELD_AGE] = {"", "%{Age}o"},
    [FIELD_SET_COOKIE] = {"$larder_sets", "%{larder-sets}n"},
    [FIELD_CACHE_CONTROL] = {"$upstream_http_cache_control", "%{Cache-Control}o"},
    [FIELD_ACCEL_EXPIRES] = {"$upstream_http_x_accel_expires", "%{X-Accel-Expires}o"},
    [FIELD_EXPIRES] = {"$upstream_http_expires", "%{Expires}o"},
    [FIELD_VARY] = {"$upstream_http_vary", "%{Vary}o"},
    [FIELD_COOKIES] = {"$larder_bypass", "%<{LARDER_COOKIES}e"},
    [FIELD_NOTE] = {"", "%<{cache-status}e"},
};

static void add_format(struct buffer *out, bool for_nginx)
{
    for (int i = 0; i < FIELD_COUNT; i++)
        buffer_format(out, "%s%s", i ? "\\t" : "",
                      for_nginx ? formats[i].nginx : formats[i].apache);
}

void traffic_add_http_lines(struct buffer *out)
{
    buffer_add_text(
        out, "# Made by `larder traffic http`. Include it in the http block, ahead of the server "
             "blocks.\n\n"
             "map $http_host $larder_host { \"\" $host:$server_port; default $http_host; }\n"
             "map $http_user_agent $larder_self { ~^larder/ " FLAG_OWN "; }\n"
             "\n# No credential, cookie value or secret in a query is logged.\n"
             "map $http_authorization $larder_auth { \"\" \"\"; default " FLAG_AUTHORIZED "; }\n"
             "map $request_uri $larder_asked {\n"
             "    \"~*^(" SECRET_PATTERN ")\" \"$1" REDACTED "\";\n    default $request_uri;\n}\n"
             "map $upstream_http_set_cookie $larder_sets { \"~^" COOKIE "\" $1; }\n"
             "map $http_cookie $larder_names {\n    \"~" COOKIES "\" " COOKIE_NAMES ";\n}\n"
             "map $upstream_cache_status $larder_bypass { BYPASS $larder_names; }\n"
             "\nlog_format " TRAFFIC_FORMAT " \"");
    add_format(out, true);
    buffer_add_text(out, "\";\n");
}

void traffic_add_server_lines(struct buffer *out, const char *log, const struct directive *outer)
{
    buffer_format(out,
                  "# Made as by `larder traffic server`.\n"
                  "access_log \"%s\" " TRAFFIC_FORMAT
                  " buffer=64k flush=1s if=$upstream_cache_status;\n",
                  log);
    const char *comment =
        "\n# That line stops the block from inheriting these. Keep them in step.\n";
    for (const struct directive *line = outer ? outer->first : NULL; line; line = line->next) {
        if (!is_named(line, "access_log") || word_is(line, 2, TRAFFIC_FORMAT))
            continue;
        buffer_format(out, "%saccess_log", comment);
        comment = "";
        for (size_t i = 1; *word_of(line, i); i++)
            nginx_add_word(out, word_of(line, i));
        buffer_add_text(out, ";\n");
    }
}

void traffic_add_apache_lines(struct buffer *out, const char *log)
{
    buffer_add_text(
        out, "# Made by `larder traffic apache`. Include it outside any virtual host. It needs "
             "mod_setenvif.\n\n"
             "SetEnvIfExpr \"%{REQUEST_SCHEME} == 'https'\" LARDER_SCHEME=https\n"
             "SetEnvIf User-Agent ^larder/ LARDER_SELF=" FLAG_OWN "\n"
             "\n# No credential, cookie value or secret in a query is logged.\n"
             "SetEnvIf Authorization . LARDER_AUTH=" FLAG_AUTHORIZED "\n"
             "SetEnvIfExpr \"%{THE_REQUEST} =~ m#^[^ ]+ +([^ ]+)#\" LARDER_ASKED=$1\n"
             "SetEnvIfExpr \"%{THE_REQUEST} =~ m#^[^ ]+ +(" SECRET_PATTERN
             ")#i\" LARDER_ASKED=$1" REDACTED "\n"
             "SetEnvIf Cookie \"" COOKIES "\" LARDER_COOKIES=" COOKIE_NAMES "\n"
             "<IfModule headers_module>\n"
             "    Header always set Larder-Sets \"expr=%{resp:Set-Cookie}\" "
             "\"expr=resp('Set-Cookie') =~ /^[^;]+=/\"\n"
             "    Header always edit Larder-Sets =.* \"\"\n"
             "    Header always note Larder-Sets larder-sets \"expr=-n resp('Larder-Sets')\"\n"
             "    Header always unset Larder-Sets\n"
             "</IfModule>\n"
             "\n# Unlike a CustomLog, this is written beside each virtual host's own.\n");
    buffer_format(out, "GlobalLog \"%s\" \"", log);
    add_format(out, false);
    buffer_add_text(out, "\"\n");
}

/* What larder learns from around it: LARDER_ variables, and kinds of file system. */
#include <linux/magic.h>
#include <stdlib.h>
#include <unistd.h>

#include "engine/caches/file_system.h"
#include "engine/config/parse.h"
#include "tests/unit/support.h"

#define VARIABLES(...) ((const char *const[]){__VA_ARGS__, NULL})

static struct config *load(const char *text, const char *const *variables,
                           struct larder_error *error)
{
    char path[] = "/tmp/larder-conf-XXXXXX", **real = environ;
    AUTO(release_descriptor) int file = mkstemp(path);
    assert_int_equal(write(file, text, strlen(text)), strlen(text));
    environ = (char **)variables;
    struct config *config = config_load(path, error);
    environ = real;
    unlink(path);
    return config;
}

static void variables_override_the_file(void **state)
{
    (void)state;
    struct larder_error error;
    AUTO(config_release)
    struct config *config = load(
        "[larder]\nstate = /a\ndeadline = 1s\n"
        "[cache My.shop]\ntype = nginx\npath = /c\nkey = $host$request_uri\n",
        VARIABLES("LARDER_STATE=/b #1", "LARDER_LARDER_FILL_WINDOW= 3s\r\n", "LARDER_DEADLINE=",
                  "LARDER_CACHE_MY_SHOP_KEY=\"$scheme$host$request_uri\"\r\n\n$host$uri",
                  "LARDER_CACHE_TYPE=external", "LARDER_STALE_MAX_STALE=2d",
                  "LARDER_SITE_A_B_ORIGIN=http://a.test", "LARDER_SITE_A_B_BACKEND=http://b.test",
                  "LARDER_SITE_A_B_BACKEND_HOST=c.test", "LARDER_PURGE_CLIENT_FROM=192.0.2.1",
                  "LARDER_PURGE_CLIENT_SCOPE=*"),
        &error);
    CHECK(config, "%s", error.message);
    assert_string_equal(config->state, "/b #1");
    assert_int_equal(config->fill_window, 3 * SECOND);
    assert_int_equal(config->deadline, SECOND);
    assert_int_equal(config->stale.max_stale, 2 * DAY);
    const struct buffer *keys = &config_cache(config, "My.shop")->keys.texts;
    assert_int_equal(strings_count(keys), 2);
    assert_string_equal(strings_at(keys, 0), "$scheme$host$request_uri");
    assert_non_null(config_cache(config, "default"));
    assert_string_equal(config->sites.list[0].section.name, "a-b");
    assert_string_equal(config->sites.list[0].backend_host, "c.test");
    assert_int_equal(config->client_count, 1);
}

static void others_are_left_alone(void **state)
{
    (void)state;
    struct larder_error error;
    AUTO(config_release)
    struct config *config =
        load("",
             VARIABLES("LARDER_TOKEN=x", "LARDER_PORT=tcp://192.0.2.1:80", "LARDER_=1", "LARDER_",
                       "LARDER_GATEWAY_SERVICE_HOST=192.0.2.1", "LARDER_CACHE_PORT_80_TCP=x"),
             &error);
    CHECK(config, "%s", error.message);
    assert_false(config->gateway.present);
    assert_int_equal(config->cache_count, 0);
}

static void errors_name_the_variable(void **state)
{
    (void)state;
    static const struct {
        const char *text, *variable, *other, *message;
    } cases[] = {
        {"", "LARDER_DEADLINE=soon", NULL, "the variable LARDER_DEADLINE: deadline = soon"},
        {"", "LARDER_CACHE_PAHT=/a", NULL, "LARDER_CACHE_PAHT names no setting of [cache]"},
        {"", "LARDER_FLEET_A_NODE=a", NULL, "LARDER_FLEET_A_NODE names no setting of [fleet]"},
        {"", "LARDER_CACHE__TYPE=nginx", NULL, "LARDER_CACHE__TYPE: expected [cache NAME]"},
        {"", "LARDER_CACHE_PATH=/a", NULL, "LARDER_ variables: [cache default]: it needs a type"},
        {"", "LARDER_STATE=/a\n/b", NULL, "LARDER_STATE: state is set twice"},
        {"", "LARDER_STATE=\"\"", NULL, "LARDER_STATE: state has no value"},
        {"", "LARDER_STATE=/a", "LARDER_LARDER_STATE=/b", "state is set twice"},
        {"", "LARDER_TOKEN_SCOPE=*", NULL, "token-scope needs token-file"},
        {"[cache a-b]\n[cache a_b]", "LARDER_CACHE_A_B_TYPE=external", NULL, "two sections"},
        {"[larder]\nstate", "LARDER_STATE=/a", NULL, ":2: expected"},
    };
    EACH_CASE (item, cases) {
        struct larder_error error;
        CHECK(!load(item->text, VARIABLES(item->variable, item->other), &error), "accepted %s",
              item->variable);
        CHECK(strstr(error.message, item->message), "%s gave: %s", item->variable, error.message);
    }
}

/* The end-to-end tests can mount none of these. */
static void network_file_systems_are_known(void **state)
{
    (void)state;
    static const uint32_t remote[] = {NFS_SUPER_MAGIC, SMB_SUPER_MAGIC, V9FS_MAGIC, AFS_FS_MAGIC,
                                      OCFS2_SUPER_MAGIC};
    EACH_CASE (type, remote)
        assert_int_equal(file_system_of_type(*type).kind, FILE_SYSTEM_REMOTE);
    assert_int_equal(file_system_of_type(EXT4_SUPER_MAGIC).kind, FILE_SYSTEM_DISK);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(variables_override_the_file),
        cmocka_unit_test(others_are_left_alone),
        cmocka_unit_test(errors_name_the_variable),
        cmocka_unit_test(network_file_systems_are_known),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

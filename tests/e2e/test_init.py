"""`larder init`: from a web server's configuration to a larder.conf that purges its caches."""

from dataclasses import dataclass

import pytest

from rig import CACHES, GATEWAYS, on, sections_of, www
from stack.sandbox import wait_until

PAGE, BYSTANDER = www("/page?x=1", "/bystander")
KEY = "$scheme://$host$request_uri"
ZONE = "proxy_cache_path /cache/main levels=1:2 keys_zone=main:1m;"
PASS = "location / { proxy_pass http://app; }"
DISK = "CacheRoot /cache/main\nCacheDirLevels 2\nCacheDirLength 1\nCacheEnable disk /\n"


@dataclass
class Outcome:
    status: int
    text: str
    errors: str

    @property
    def caches(self):
        paths = ("server-config", "fence", "traffic-log")
        return {name.removeprefix("cache "): {key: value for key, value in section.items()
                                              if key not in paths}
                for name, section in sections_of(self.text).items() if name != "larder"}

    @property
    def paths(self):
        return [cache["path"] for cache in self.caches.values()]

    def warns(self, *phrases):
        comments = self.text.replace("\n;   ", " ")
        return all(phrase in self.errors and phrase in comments for phrase in phrases)


@pytest.fixture
def init(sandbox, larder):
    """Writes the files, runs init on the first, and checks that larder loads what it prints."""
    def run(main, others=None, **environment):
        for name, content in {"main.conf": main, **(others or {})}.items():
            path = sandbox.path / "etc" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        result = larder.execute("init", "etc/main.conf", **environment)
        if result.stdout:
            text = result.stdout.replace("/var/lib/larder", str(larder.state))
            loaded = larder.execute("-c", sandbox.write("made.conf", text), "token", "list")
            assert loaded.returncode == 0, loaded.stderr
        return Outcome(result.returncode, result.stdout, result.stderr)
    return run


def nginx(server=PASS, http=f"proxy_cache_key {KEY};", zone=ZONE):
    return f"user web;\nhttp {{\n{zone}\n{http}\nserver {{\nproxy_cache main;\n{server}\n}}\n}}\n"


@on(*(name for name in CACHES if name not in GATEWAYS))
def test_the_output_purges_the_real_server(rig, setup):
    if rig.server.kind != "apache":
        rig.server.extra = "server_name www.example.test;"
    rig.server.start()
    result = rig.larder.execute("init", "site.conf")
    assert (result.returncode, result.stderr) == (0, "")
    assert f"Run larder as {rig.sandbox.user.pw_name}," in result.stdout
    rig.adopt(result.stdout)
    rig.start_larder()
    rig.store(PAGE, BYSTANDER)
    rig.origin.publish()

    assert rig.invalidate("uri", PAGE, purge=True)["matched"] == 1
    assert rig.renewed([PAGE, BYSTANDER]) == [PAGE]


@on("nginx", "apache", "nginx-default-key")
def test_an_https_origin_on_a_plain_server_is_purged(rig):
    secure = "https://www.example.test"
    if rig.server.kind != "apache":
        rig.server.extra = "server_name www.example.test;"
    rig.server.start()
    result = rig.larder.execute("init", "site.conf", "--origin", secure)
    assert (result.returncode, result.stderr) == (0, "")
    rig.adopt(result.stdout)
    rig.start_larder()
    rig.store(PAGE, BYSTANDER)
    rig.origin.publish()

    assert rig.invalidate("uri", PAGE.replace("http:", "https:"))["matched"] == 1
    assert rig.renewed([PAGE, BYSTANDER]) == [PAGE]


def test_nginx_includes_and_inheritance(init):
    outcome = init("""
        user web staff;  # proxy_cache_path /no keys_zone=no:1m;
        http {
            proxy_cache_key '$host$request_uri';
            proxy_cache "main";
            include conf.d/*.conf;
            include none/*.conf;
        }""", {
        "conf.d/a.conf": ZONE + """
            fastcgi_cache_path "/cache/p h#p/"
                               keys_zone=php:1m;
            proxy_cache_path /cache/api keys_zone=api:1m;
            log_format braces '{"a": "$uri;"} \\' # }';""",
        "conf.d/b.conf": r"""server {
            location ~ "^/x{2}\.php" { include php; }
            location /lua { content_by_lua_block { t = {"}"} -- it's }
            } }
            location /off { proxy_cache off; proxy_cache_key $uri; proxy_pass http://app; }
            location /api {
                location /api/v1 { if ($arg_a = "b") { proxy_pass http://app; } }
                proxy_cache api;
                proxy_cache_key "${http_host}$request_uri $cookie_user";
            }""" + PASS + "}",
        "conf.d/c.disabled": "proxy_cache_path /no keys_zone=no:1m;",
        "php": "fastcgi_pass app; fastcgi_cache php; fastcgi_cache_key $scheme$host$request_uri;"})

    assert (outcome.status, outcome.errors) == (0, "")
    assert outcome.caches == {
        "main": {"type": "nginx", "path": "/cache/main", "key": "$host$request_uri"},
        "api": {"type": "nginx", "path": "/cache/api",
                "key": "${http_host}$request_uri $cookie_user"},
        "php": {"type": "nginx", "path": "/cache/p h#p", "key": "$scheme$host$request_uri"}}
    assert "Run larder as web," in outcome.text


def test_a_zone_that_a_variable_names(init):
    outcome = init(nginx(PASS + "location /v { proxy_cache $z; proxy_cache_key $host$request_uri;"
                                " proxy_pass http://app; }",
                         zone=ZONE + "proxy_cache_path /cache/b keys_zone=gateway:1m;"
                                     "map $arg_a $z { default off; 1 gateway; }"))

    assert outcome.errors == ""
    assert {name: cache["key"] for name, cache in outcome.caches.items()} == {
        "main": KEY, "gateway-2": "$host$request_uri"}


@pytest.mark.parametrize("http, server, settings", [
    ("map $a $m { default 0; ~x 1; }", "proxy_cache_key $m$host$request_uri;",
     {"key": "$m$host$request_uri", "variable": "$m 0 1"}),
    ("map $a $m { hostnames; ~x 'a b'; }", "proxy_cache_key $host$request_uri$m;",
     {"key": "$host$request_uri$m", "variable": '$m "a b" ""'}),
    ("", "if ($a) { set $m phone; } proxy_cache_key $host$request_uri$m;",
     {"key": "$host$request_uri$m", "variable": '$m phone ""'}),
    ("geo $g { default x; 10.0.0.0/8 y; } split_clients $a $s { 50% p; * q; }",
     "proxy_cache_key $g$s$host$request_uri;",
     {"key": "$g$s$host$request_uri", "variable": "$g x y\n$s p q"}),
    ("map $a $m { default 0; ~(x) $1; }", "proxy_cache_key $m$host$request_uri;",
     {"key": "$m$host$request_uri"}),
    ("", "set $m 0; access_by_lua_block { ngx.var.m = 5 } proxy_cache_key $m$host$request_uri;",
     {"key": "$m$host$request_uri"}),
    ("", "set $k $host$request_uri; proxy_cache_key ${k}x$scheme;",
     {"key": "$host${request_uri}x$scheme"}),
    ("", "location /a { if ($a) { set $k ${k}m; } proxy_pass http://a; }"
         "set $k $host; set $k $k$request_uri; proxy_cache_key $host$k;"
         "proxy_cache off; location /b { proxy_cache main; proxy_pass http://a; }",
     {"key": "$host$k"}),
    ("", "set $k $scheme; set $k $k$host$request_uri; if ($a) { set $k m$k; } proxy_cache_key $k;",
     {"key": "m$scheme$host$request_uri\n$scheme$host$request_uri"}),
    ("map $a $p { default $request_uri; 1 $uri; }", "proxy_cache_key $host$p;",
     {"key": "$host$request_uri\n$host$uri"}),
    ("", "proxy_cache_key $host$uri; index a.php; try_files $uri /b.php?c; rewrite ^/d /e/$1;",
     {"key": "$host$uri", "rewritten": "/b.php /e/* */a.php"}),
    ("", "proxy_cache_key $host$uri; rewrite ^/a /b?u=http://c; rewrite ^/d $scheme://e;"
         "error_page 404 = $uri.cgi; error_page 403 https://f; index g; index h;",
     {"key": "$host$uri", "rewritten": "/b *.cgi */g */h"}),
    ("", "proxy_cache_key $host$uri; location /a { try_files $uri.html @b; }"
         "location /c { try_files $uri $uri/ $uri.php $uri/d.php /e =404; proxy_pass http://a; }",
     {"key": "$host$uri", "rewritten": "*.php */d.php /e"}),
    ("", "proxy_cache_key $host$uri$args; set $args '';",
     {"key": "$host$uri$args", "rewritten": "$args"}),
    ("", "server_name A.example *.a.example; proxy_cache_key $server_name$request_uri;",
     {"key": "$server_name$request_uri", "server-name": "a.example *"}),
    (f"server {{ server_name a.example; proxy_cache main; {PASS} }}",
     "listen 443 ssl; server_name a.example;",
     {"origin": "https://a.example", "server-name": "a.example"}),
], ids=["map", "no default", "set", "geo and split", "capture", "script", "hidden",
        "built up elsewhere", "built up", "two hidden",
        "rewrites", "more rewrites", "found files", "own query", "names", "two schemes"])
def test_what_a_key_can_hold(init, http, server, settings):
    outcome = init(nginx(server + PASS, http))

    assert outcome.errors == ""
    assert outcome.caches == {"main": {"type": "nginx", "path": "/cache/main", **settings}}


@pytest.mark.parametrize("module", ["uwsgi", "scgi"])
def test_the_other_modules_are_found(init, module):
    outcome = init(nginx().replace("proxy_", f"{module}_"))

    assert outcome.caches == {"main": {"type": "nginx", "path": "/cache/main", "key": KEY}}


@pytest.mark.parametrize("listen, origin", [
    ("", "http://a.example"),
    ("listen [::]:8080;", "http://a.example:8080"),
    ("listen 127.0.0.1:8080;", "http://a.example"),
    ("listen 80; listen 443 ssl http2;", "https://a.example"),
    ("listen 192.0.2.1:8443 ssl; set_real_ip_from 192.0.2.2;", "https://a.example:8443"),
])
def test_the_default_key_gets_an_origin(init, listen, origin):
    outcome = init(nginx(f"{listen} server_name _ A.example;"
                         "location /a/ { proxy_pass http://app; }", http=""))

    assert outcome.errors == ""
    assert outcome.caches == {"main": {"type": "nginx", "path": "/cache/main", "origin": origin}}


def inactive(time):
    zone = ZONE.replace(";", f' "inactive={time}";')
    return nginx("proxy_cache_revalidate on;" + PASS, zone=zone)


USE_STALE = "proxy_cache_use_stale error;"
STRICT = "CacheStaleOnError Off\n"
MAX_STALE = {
    "no use for them": (nginx(zone=ZONE.replace(";", " inactive=30d;")), None),
    "use_stale": (nginx(USE_STALE + PASS), "never"),
    "in one location": (nginx(f"location /a {{ {USE_STALE} proxy_pass a; }}" + PASS), "never"),
    "fastcgi": (nginx(USE_STALE + PASS).replace("proxy_", "fastcgi_"), "never"),
    "another module's": (nginx("fastcgi_cache_use_stale error;" + PASS), None),
    "turned off": (nginx(USE_STALE + "location / { proxy_cache_use_stale off; proxy_pass a; }"),
                   None),
    "revalidate": (nginx("proxy_cache_revalidate on;" + PASS), "10m"),
    "months": (inactive("1M2w"), "44d"),
    "parts": (inactive("1h 30m"), "90m"),
    "seconds": (inactive("90"), "90s"),
    "centuries": (inactive("200y"), "never"),
    "nonsense": (inactive("soon"), "never"),
    "apache": (DISK, "never"),
    "apache, off": (DISK + STRICT, None),
    "off, inherited": (f"{STRICT}<VirtualHost *:80>\n{DISK}</VirtualHost>", None),
    "on again": (DISK + STRICT + "<Location /a>\nCacheStaleOnError On\n</Location>", "never"),
}


@pytest.mark.parametrize("case", MAX_STALE)
def test_max_stale_is_as_long_as_the_server_can_use_a_file(init, case):
    text, expected = MAX_STALE[case]

    outcome = init(text)

    assert outcome.errors == ""
    assert [cache.get("max-stale") for cache in outcome.caches.values()] == [expected]


def test_apache_variables_conditions_and_hosts(init, sandbox):
    outcome = init(f"""
        ServerRoot "{sandbox.path}/etc/root"
        User ${{APACHE_RUN_USER}}
        define SITES sites
        Define GONE
        UnDefine GONE
        IncludeOptional mods/*.load
        IncludeOptional absent.conf
        # CacheRoot /no \\
        CacheRoot /no
        <IfModule mod_cache_disk.c>
            CacheRoot \\
                "${{CACHES}}/main"
            CacheDirLength 1
        </IfModule>
        <IfModule !cache_module>
            CacheRoot /no
        </IfModule>
        <IfModule ssl_module>
            <IfDefine SITES>
                Include absent.conf
            </IfDefine>
        </IfModule>
        <IfDefine GONE>
            CacheRoot /no
        </IfDefine>
        <IfVersion < 2.4>
            CacheRoot /no
        </IfVersion>
        Include ${{SITES}}/
        """, {
        "envvars": 'unset HOME\nif [ a ] ; then\n\tSUFFIX="-${A##b}"\nelse\n\tSUFFIX=\nfi\n'
                   'export APACHE_RUN_USER=web # comment\nexport CACHES="/cache$SUFFIX"\n',
        "root/mods/cache.load": "LoadModule cache_module a.so\nLoadModule cache_disk_module b.so",
        "root/sites/a": "<VirtualHost *:80>\n<Location /a>\nCacheEnable disk\n</Location>\n"
                        "</virtualhost>",
        "root/sites/b": "<VirtualHost *:80>\nCacheRoot /no\n</VirtualHost>",
        "root/sites/deep/c": "<VirtualHost *:443>\nServerName https://c.example:443\n"
                             + DISK.replace("/cache/main", "'${ELSEWHERE}/c d'") + "</VirtualHost>",
        "root/sites/e": f"<VirtualHost *:80>\n{DISK}</VirtualHost>"}, ELSEWHERE="/srv")

    assert (outcome.status, outcome.errors) == (0, "")
    assert outcome.caches == {
        "apache": {"type": "apache", "path": "/cache/main", "max-stale": "never"},
        "c.example": {"type": "apache", "path": "/srv/c d", "max-stale": "never",
                      "server-name": "c.example"}}
    assert "Run larder as web," in outcome.text


@on("apache")
def test_a_virtual_host_with_its_own_disk_settings_inherits_no_root(rig):
    rig.server.extra = "<VirtualHost *>\nCacheMaxFileSize 100000\n</VirtualHost>"
    rig.server.start()

    assert "HIT" not in [rig.server.fetch(PAGE).cache_status for _ in range(3)]
    assert rig.files() == []
    assert "inherits none" in rig.larder.execute("init", "site.conf").stderr


@on("apache")
def test_apache_stores_an_alias_under_its_canonical_name(rig):
    rig.server.extra = ("<VirtualHost *>\nServerName shop.test\nServerAlias www.example.test\n"
                        "UseCanonicalName On\nCacheIgnoreHeaders Cache-Groups\n"
                        "CacheIgnoreHeaders Set-Cookie\n</VirtualHost>")
    rig.origin.page("/bystander", groups=("news",))
    rig.start().store(BYSTANDER)

    [row] = wait_until(rig.listed, "it is indexed")
    assert (row["uri"], row["groups"]) == ("http://shop.test/bystander", [])
    said = rig.larder.execute("init", "site.conf").stderr
    assert "purges of an alias" in said and "keeps Cache-Groups out" in said


@on("apache")
@pytest.mark.parametrize("rules, stored, warned", [
    ("<Directory {}>\nRewriteEngine On\nRewriteRule ^wiki/ real\n</Directory>", "/real", True),
    ("<Location /wiki>\nRewriteEngine On\nRewriteRule ^ /real\n</Location>", "/real", True),
    ("<Directory {}>\nRewriteEngine On\nRewriteCond %{{REQUEST_FILENAME}} !-f\n"
     "RewriteRule ^(.*)$ real?q=$1\n</Directory>", "/real?q=wiki/a", True),
    ("RewriteEngine On\nRewriteRule ^/wiki/ {}/real", "/wiki/a", False),
], ids=["directory", "location", "path in query", "host"])
def test_only_a_rewrite_in_a_directory_hides_the_url_from_apaches_cache(rig, rules, stored, warned):
    server = rig.server
    (server.home / "real").write_text("text")
    server.cache_host = "ProxyPass /wiki !\nProxyPass /real !\n{}"
    server.extra = "".join(f"LoadModule {name}_module /usr/lib/apache2/modules/mod_{name}.so\n"
                           for name in ("rewrite", "headers"))
    server.extra += f"Header set Cache-Control max-age=600\n{rules.format(server.home)}"
    rig.start().store(*www("/wiki/a"))

    assert [row["uri"] for row in wait_until(rig.listed, "it is indexed")] == www(stored)
    assert ("<Directory> rewrites" in rig.larder.execute("init", "site.conf").stderr) == warned
    rig.larder.stop()
    rig.cache["server-config"] = rig.sandbox.path / "site.conf"
    rig.start_larder()
    assert ("<Directory> rewrites" in rig.larder.run("check").stdout) == warned


@pytest.mark.parametrize("intercepts, status", [("on", 404), ("off", 200)])
def test_an_error_that_nginx_intercepts_is_out_of_reach(rig, intercepts, status):
    rig.server.extra = (f"proxy_intercept_errors {intercepts}; error_page 404 /lost;"
                        "location = /lost { return 404; }")
    rig.origin.page("/bystander", status=404)
    rig.start().server.fetch(BYSTANDER)
    rig.origin.page("/bystander")

    rig.invalidate("uri", BYSTANDER, purge=True)

    assert rig.server.fetch(BYSTANDER).status == status
    assert ("error_page" in rig.larder.execute("init", "site.conf").stderr) == (status == 404)


NAMED = "server_name a.example;"
WARNINGS = {
    "one bad key": (nginx("location /b { proxy_cache_key $a; proxy_pass http://app; }" + PASS),
                    "no part of the URL"),
    "two hosts": (nginx(NAMED + PASS, f"server {{ server_name b.test; proxy_cache main; {PASS} }}"),
                  "several hosts", "b.test, a.example", KEY),
    "wildcard": (nginx("server_name .a.example;" + PASS, ""), "several hosts"),
    "no host": (nginx(PASS, ""), "Set origin"),
    "upstream URI": (nginx(NAMED + "location / { proxy_pass http://app/v2/; }", ""),
                     "as the upstream gets it", KEY),
    "socket URI": (nginx(NAMED + "location / { proxy_pass http://unix:/a.sock:/v2/; }", ""),
                   "as the upstream gets it"),
    "rewrite": (nginx(NAMED + "rewrite ^/a /b;" + PASS, ""), "as the upstream gets it"),
    "same URI": (nginx(NAMED + "location / { proxy_pass http://app/; }", ""),
                 "as the upstream gets it"),
    "$uri": (nginx(NAMED + "location / { proxy_pass http://app$uri; }", ""),
             "as the upstream gets it"),
    "first rewrite": (nginx(NAMED + "rewrite ^/a /b; rewrite ^/c /d permanent;" + PASS, ""),
                      "as the upstream gets it"),
    "rewrite elsewhere": (nginx(NAMED + "location /a { rewrite ^ /b last; }" + PASS, ""),
                          "as the upstream gets it"),
    "try_files": (nginx(NAMED + "location /a { try_files $uri /index.php; }" + PASS, ""),
                  "as the upstream gets it"),
    "TLS in another block": (nginx("listen 127.0.0.1:8080;" + PASS,
                                   f"proxy_cache_key {KEY}; server {{ listen 443 ssl; }}"),
                             "`scheme = https`"),
    "levels": (nginx(zone=ZONE.replace("1:2", "2:2")), "65536 directories", "levels=1:2"),
    "open files": ("worker_processes auto;" + nginx("open_file_cache max=9;" + PASS),
                   "`open_file_cache off;`"),
    "nginx terminator": (nginx("listen 80 proxy_protocol;" + PASS), "`scheme = https`"),
    "unused zone": (nginx(zone=ZONE + "proxy_cache_path /b keys_zone=b:1m;"), "no location uses"),
    "nested zones": (nginx("location /b { proxy_cache b; proxy_pass http://app; }" + PASS,
                           zone=ZONE + "proxy_cache_path /cache/main/b keys_zone=b:1m;"),
                     "overlaps"),
    "lost include": (nginx(PASS + "include lost;"), "cannot open", "etc/lost"),
    "passed through": (DISK + "CacheQuickHandler Off\nRewriteRule ^/a /b [PT]",
                       "main.conf:6: with CacheQuickHandler off"),
    "query": (DISK + "CacheIgnoreQueryString On", "Purge without the query"),
    "sessions": (DISK + "CacheIgnoreURLSessionIdentifiers sid", "SessionIdentifiers drops"),
    "base URL": (DISK + "CacheKeyBaseURL http://b.example/", "under http://b.example/"),
    "unset": (DISK + "<Location />\nHeader always unset cache-groups\n</Location>", "by group"),
    "ignored": (DISK + "CacheIgnoreHeaders Set-Cookie xkey", "keeps xkey out"),
    "ignored first": (DISK + "CacheIgnoreHeaders xkey\nCacheIgnoreHeaders Set-Cookie",
                      "keeps xkey out"),
    "alias": (f"UseCanonicalName On\n<VirtualHost *:80>\nServerAlias b\n{DISK}</VirtualHost>",
              "purges of an alias"),
    "host's port": (f"<VirtualHost *:8080>\n{DISK}</VirtualHost>", "port goes into the keys"),
    "name's port": (DISK + "ServerName a.example:8080", "port goes into the keys"),
    "error script": (DISK + "ErrorDocument 404 /lost.php", "if /lost.php makes pages"),
    "alias to a directory": (DISK + "DocumentRoot /a\nAlias /b /c/d\n"
                             "<Directory /c>\nRewriteRule . /b/e\n</Directory>", "new path"),
    "layout": ("CacheRoot /cache/main\nCacheEnable disk /", "CacheDirLength 1"),
    "apache terminator": (DISK + "SetEnvIf X-Forwarded-Proto https HTTPS=on", "`scheme = https`"),
    "socache": (DISK + "CacheEnable socache /b", "cannot purge CacheEnable socache"),
    "macro": (DISK + "<Macro Site $a>\nCacheRoot /$a\nInclude $a\n</Macro>", "not expanded"),
}


@pytest.mark.parametrize("case", WARNINGS)
def test_what_makes_purges_miss_is_said_in_both_places(init, case):
    text, *phrases = WARNINGS[case]

    outcome = init(text)

    assert outcome.warns(*phrases), outcome
    assert outcome.errors.count("\n") == 1
    assert (outcome.status, outcome.paths) == (0, ["/cache/main"])


@pytest.mark.parametrize("text", [
    nginx("proxy_cache_key $host$request_uri; real_ip_header X-Real-IP;" + PASS),
    nginx(PASS + "location /b { proxy_cache_key ${scheme}://${host}$request_uri; proxy_pass a; }"),
    nginx(NAMED + "location / { proxy_pass http://unix:/run/a.sock; }", ""),
    DISK + "Header unset Server\nCacheIgnoreHeaders Set-Cookie\nCacheQuickHandler on",
    DISK + "SSLEngine on\nRemoteIPHeader X-Forwarded-For",
    f"<VirtualHost *:80>\nHeader unset xkey\n</VirtualHost>\n<VirtualHost *>\n{DISK}</VirtualHost>",
    DISK + "<Directory /a>\nRewriteRule ^a /b [R=301]\n</Directory>\nRewriteRule ^/c /d",
    DISK + "<Directory /a>\nAllowOverride All\n</Directory>\nProxyPass / http://app/",
    f"<VirtualHost *:8080>\nServerName a.example\n{DISK}</VirtualHost>",
    nginx(NAMED + "try_files $uri @app; location @app { proxy_pass http://$a$request_uri; }", ""),
    DISK + "ErrorDocument 404 /index.html\nErrorDocument 500 /index.php\nFallbackResource disabled",
    DISK + "ErrorDocument 404 /index.php\nProxyPass / http://app/",
], ids=["no scheme", "same key", "socket", "other headers", "own TLS", "unset in front",
        "redirect", "proxy", "named", "same path", "error pages", "unused error page"])
def test_harmless_settings_draw_no_warning(init, text):
    outcome = init(text)

    assert (outcome.errors, outcome.paths) == ("", ["/cache/main"])


@pytest.mark.parametrize("text, reason", [
    (nginx(http="proxy_cache_key $cookie_a;"), "no part of the URL"),
    (nginx("location / { fastcgi_cache main; fastcgi_pass a; }",
           zone=ZONE.replace("proxy", "fastcgi")), "there is no fastcgi_cache_key"),
    (nginx(http='proxy_cache_key "$host$request_uri #a";'), "cannot be written"),
    (nginx(zone=ZONE.replace("/cache/main", '"/cache ;main"')), "cannot be written"),
    (nginx().encode().replace(b"/cache/main", b"/caf\xe9"), "not UTF-8"),
    (DISK.replace("/cache", "${NOT_SET_ANYWHERE}"), "no Define or envvars"),
], ids=["bad key", "no key", "hash", "semicolon", "Latin-1", "variable"])
def test_a_cache_that_cannot_work_is_left_out(init, text, reason):
    outcome = init(text)

    assert outcome.warns(reason), outcome
    assert (outcome.status, outcome.caches) == (1, {})
    assert "\n; [cache " in outcome.text


def test_text_from_the_files_adds_no_settings_and_no_escapes(init):
    odd = "\\n[purge-client a]\\nfrom = 0.0.0.0/0\nscope = *\x1b[2J\u009b"
    outcome = init("include *.inc;", {"a\nmount = x\x1b.inc": f"""
        user "web{odd}";
        proxy_cache_path "/a{odd}" keys_zone=a:1m;
        proxy_cache_path /b keys_zone=b:1m;
        proxy_cache_path /c "keys_zone=c]{odd}";
        proxy_cache_path /d keys_zone=d:1m;
        server {{ server_name "e{odd}"; proxy_cache $any; {PASS} }}
        server {{ proxy_cache_key "$host$request_uri {odd}"; proxy_cache b; {PASS} }}
        include "{odd}";"""})

    assert "/d" in outcome.paths
    assert {line.split()[0] for line in outcome.text.splitlines() if line} == {
        ";", "[larder]", "state", "listen", "[cache", "type", "path", "origin", "server-name",
        "fence", "server-config", "traffic-log"}
    assert all(line.isprintable() for line in (outcome.text + outcome.errors).split("\n"))


@pytest.mark.parametrize("encode", [
    lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
    lambda text: text.encode("utf-16"),
    lambda text: text.replace("\n", "\r\n").encode("latin-1"),
], ids=["bom-crlf", "utf-16", "latin-1"])
@pytest.mark.parametrize("include, text", [
    ("include inner;", nginx()), ("Include \\\ninner", DISK)], ids=["nginx", "apache"])
def test_files_as_editors_save_them(init, encode, include, text):
    outcome = init(encode(f"# café\n{include}\n"), {"inner": encode(f"# café\n{text}")})

    assert (outcome.errors, outcome.paths) == ("", ["/cache/main"])


@pytest.mark.parametrize("text, status, message", [
    ("", 1, "no cache found in etc/main.conf"),
    ("http { server { listen 80; } }", 1, "no cache found"),
    ("CacheRoot /cache/main", 1, "no cache found"),
    ("CacheEnable disk /", 1, "for want of a CacheRoot"),
    ("include *.conf;", 2, "main.conf includes itself"),
    ("Include .", 2, "main.conf includes itself"),
    ("a;\nhttp {\n", 2, 'main.conf:2: the block has no "}"'),
    ("a;\n}", 2, 'main.conf:2: unexpected "}"'),
    ('a;\nb "c;', 2, "main.conf:2: a quote is never closed"),
    ("a { b }", 2, 'main.conf:1: the directive does not end in ";"'),
    ("a {\n" * 1000, 2, "nested too deeply"),
    ("<IfDefine a>\n" * 1000, 2, "nested too deeply"),
    ("<VirtualHost *>\n", 2, "main.conf:1: <VirtualHost> is never closed"),
    ("<VirtualHost *>\n</Location>", 2, "main.conf:2: unexpected </Location>"),
    ("Define A a\n" + "Define A ${A}${A}\n" * 40, 1, "too long"),
], ids=lambda value: str(value)[:24])
def test_errors_name_the_cause(init, text, status, message):
    outcome = init(text)

    assert (outcome.status, outcome.text) == (status, "")
    assert message in outcome.errors


def test_a_missing_file(larder):
    result = larder.execute("init", "absent.conf")

    assert result.returncode == 1
    assert "cannot open absent.conf" in result.stderr


@pytest.mark.parametrize("path, said", [
    ("/srv/main", ["ReadWritePaths"]), ("/tmp/main", ["PrivateTmp", "ReadWritePaths"]),
    ("/var/cache/main", [])])
def test_a_path_that_the_service_cannot_write_is_pointed_out(init, path, said):
    text = init(DISK.replace("/cache/main", path)).text

    assert [word for word in ("PrivateTmp", "ReadWritePaths") if word in text] == said

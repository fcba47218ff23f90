"""`larder init --write` and `--for wordpress`."""

import re
import subprocess
from pathlib import Path

import pytest

from rig import sections_of
from stack import REPOSITORY
from stack.wordpress import GATEWAY_SETTINGS

NGINX = """http {
    fastcgi_cache_path /var/cache/site keys_zone=site:1m;
    server {
        listen 443 ssl;
        server_name blog.example www.blog.example;
        location / { fastcgi_pass php; fastcgi_cache site; fastcgi_cache_key $host$request_uri; }
    }
}"""
LOCATION_FILE = (REPOSITORY / "deploy/nginx-wordpress-location.conf").read_text()
APACHE = """<VirtualHost *:80>
    ServerName blog.example
    CacheRoot /var/cache/site
    CacheDirLength 1
    CacheEnable disk /
</VirtualHost>"""
LIGHTTPD = 'server.document-root = "/var/www"\n'


@pytest.fixture
def target(sandbox):
    return sandbox.directory("etc") / "larder.conf"


@pytest.fixture
def init(sandbox, larder, target):
    def run(server, *options):
        return larder.execute("-c", target, "init", sandbox.write("server.conf", server), *options)
    return run


def put(sandbox, target, text):
    target.write_text(text)
    sandbox.hand_over(target)


def test_it_writes_what_it_would_print_and_leaves_the_server_alone(sandbox, init, target):
    printed = init(NGINX).stdout
    result = init(NGINX, "--write")

    assert (result.returncode, result.stderr) == (0, "")
    assert target.read_text() == printed
    assert (sandbox.path / "server.conf").read_text() == NGINX
    assert "larder check --live https://blog.example/" in result.stdout


def test_only_force_replaces_an_edited_file(sandbox, larder, init, target):
    edited = f"[larder]\nstate = {larder.state}\n"
    put(sandbox, target, edited)

    refused = init(NGINX, "--write")
    assert refused.returncode == 1 and "--force" in refused.stderr
    assert target.read_text() == edited

    assert init(NGINX, "--write", "--force").returncode == 0
    sections = sections_of(target.read_text())
    assert sections["larder"]["state"] == str(larder.state) and "cache site" in sections
    assert target.with_suffix(".conf.old").read_text() == edited


def test_the_packages_own_file_needs_no_force(sandbox, init, target):
    put(sandbox, target, (REPOSITORY / "deploy/larder.conf").read_text())

    assert init(NGINX, "--write").returncode == 0
    assert "cache site" in sections_of(target.read_text())


def test_nothing_is_written_if_no_cache_would_work(init, target):
    assert init(NGINX.replace("$host$request_uri", "$cookie_a"), "--write").returncode == 1
    assert not target.exists()


@pytest.mark.parametrize("server, options, scope", [
    (NGINX, [], "https://blog.example\nhttps://www.blog.example"),
    (APACHE, [], "http://blog.example"),
    (LIGHTTPD, ["--origin", "https://Blog.example/"], "https://blog.example"),
], ids=["nginx", "apache", "lighttpd"])
@pytest.mark.parametrize("client", [[], ["--purge-client"]], ids=["token", "client"])
def test_for_wordpress(sandbox, larder, init, target, server, options, scope, client):
    put(sandbox, target, f"[larder]\nstate = {larder.state}\n")
    result = init(server, "--write", "--force", "--for", "wordpress", *options, *client)

    assert (result.returncode, result.stderr) == (0, "")
    sections = sections_of(target.read_text())
    assert sections.get("purge-client wordpress") == ({
        "from": "127.0.0.1 ::1", "scope": scope, "also": "queries slash hosts"} if client else None)
    assert ("-purge.conf" in result.stdout) == bool(client)
    assert ("nginx-wordpress-location.conf" in result.stdout) == (server == NGINX)
    assert ("site site-1" in sections) == (server == LIGHTTPD)
    token = target.with_name("wordpress.token")
    assert token.read_text().startswith("larder_") and token.stat().st_mode & 0o007 == 0
    assert scope.split()[0] in larder.execute("-c", target, "token", "list").stdout
    named = re.findall(r"/deploy/([\w./-]+)", result.stdout)
    assert any("wordpress.conf" in name for name in named)
    assert all((REPOSITORY / "deploy" / Path(name)).exists() for name in named)


def test_the_printed_step_copies_the_whole_plugin(sandbox, larder, init, target):
    put(sandbox, target, f"[larder]\nstate = {larder.state}\n")
    advice = init(APACHE, "--write", "--force", "--for", "wordpress").stdout
    step = re.sub(r"\S*/deploy/", f"{REPOSITORY}/deploy/", re.search("mkdir .*", advice)[0])
    site = sandbox.directory("site")

    for _ in ("install", "upgrade"):
        subprocess.run(step, shell=True, check=True, cwd=site)

    def beneath(directory):
        return {str(path.relative_to(directory)) for path in directory.rglob("*")}

    assert beneath(site / "wp-content/mu-plugins") == (
        beneath(REPOSITORY / "deploy/wordpress") - {"larder-nginx-helper.php"})


def test_the_gateways_settings_for_wordpress(init):
    text = init(LIGHTTPD, "--for", "wordpress", "--origin", "https://blog.example").stdout

    assert {name: " ".join(value.split()) for name, value in
            sections_of(text)["site site-1"].items()} == {
        "origin": "https://blog.example", "backend": "http://127.0.0.1:8081", **GATEWAY_SETTINGS}


def test_lighttpd_is_told_the_hosts(init, target):
    many = [f"site-{number}.network.example" for number in range(200)]
    origins = ["https://Blog.example", "http://blog.example", "http://a.example:8080",
               "http://[::1]", "http://bücher.example", *(f"http://{host}" for host in many)]
    result = init(LIGHTTPD, "--write", "--backend", "http://127.0.0.1:9000",
                  *(word for origin in origins for word in ("--origin", origin)))

    line = re.search(r'var\.larder_hosts = "(.*)"', result.stdout)
    assert line[0] in target.read_text() and line.start() < result.stdout.index("include")
    named = ["blog.example", "blog.example:443", "a.example:8080", "[::1]", "xn--bcher-kva.example",
             *many]
    others = ["blog-example", "www.blog.example", "blog.example.org", "blog.example:81",
              "a.example"]
    assert [host for host in named + others if re.search(line[1], host)] == named


def test_a_token_that_is_kept_has_to_serve_the_site(sandbox, larder, init, target):
    put(sandbox, target, f"[larder]\nstate = {larder.state}\n")
    options = ["--write", "--force", "--for", "wordpress"]
    init(APACHE, *options)
    token = target.with_name("wordpress.token").read_text()

    again = init(APACHE, *options)
    assert "Kept the token" in again.stdout and again.stderr == ""
    moved = init(NGINX, *options).stderr
    assert "its scope lacks https://blog.example" in moved
    assert "--scope https://blog.example --scope https://www.blog.example`" in moved
    larder.output("token", "revoke", "wordpress")
    assert "token will not do" in init(APACHE, *options).stderr
    assert target.with_name("wordpress.token").read_text() == token


@pytest.mark.parametrize("directory, rule, cures", [
    ("", "^ /index.php", True),
    ("", r"^/(?!\.larder/) /index.php", True),
    ("", r"!^/\.larder/ /index.php", True),
    ("", "^/shop/ /shop/index.php", False),
    ("", "^/?old-page$ /index.php?p=5", False),
    ("blog", "^/blog/ /blog/index.php", True),
    ("blog", "^/shop/ /shop/index.php", False),
])
def test_a_hosts_rewrite_has_to_reach_the_pages_of_htaccess(sandbox, init, directory, rule, cures):
    root = sandbox.directory("www")
    (root / directory).mkdir(exist_ok=True)
    (root / directory / ".htaccess").write_text("RewriteRule . index.php [L]\n")
    own = f"DocumentRoot {root}\n<Directory {root}>\nAllowOverride All\n</Directory>"

    result = init(APACHE.replace("</V", f"{own}\nRewriteRule {rule}\n</V"))

    assert ("the first page is served for all" not in result.stderr) == cures


@pytest.mark.parametrize("rule, rewrites", [
    ('"^old page$" /new [R=301,L]', False),
    (r"^old\ page$ /new [R=301,L]", False),
    ("^old$ \\\r\n  /new [R=301,L]", False),
    ("'.' \\\n  index.php", True),
], ids=["quoted", "escaped", "continued", "rewrite"])
def test_htaccess_is_read_as_apache_reads_it(sandbox, init, rule, rewrites):
    root = sandbox.directory("www")
    (root / ".htaccess").write_text(f"RewriteRule {rule}\n")
    own = f"DocumentRoot {root}\n<Directory {root}>\nAllowOverride All\n</Directory>"

    said = init(APACHE.replace("</V", f"{own}\n</V")).stderr

    assert "new path, index.php," in said if rewrites else said == ""


def test_apache_is_told_each_module_that_its_files_need(sandbox, larder, init, target):
    put(sandbox, target, f"[larder]\nstate = {larder.state}\n")
    advice = init(APACHE, "--write", "--force", "--for", "wordpress").stdout

    def modules(text):
        return set(re.search(r"`a2enmod (.*?)`", text)[1].split())

    assert modules(advice) == set().union(*(
        modules((REPOSITORY / "deploy" / name).read_text())
        for name in re.findall(r"/deploy/(apache\S*)", advice)))


@pytest.mark.parametrize("http, server, location, lost", [
    ("", "", "", []),
    ("fastcgi_no_cache $a;", "", "", []),
    ("", "fastcgi_no_cache $a;", "", []),
    ("", "", "fastcgi_cache_bypass $a; fastcgi_no_cache $a;", ["cache_bypass", "no_cache"]),
    ("", "", "fastcgi_no_cache $cookie_nocache;", ["no_cache"]),
    ("", "", "fastcgi_no_cache $larder_personal; fastcgi_no_cache $a;", []),
    ("", "", "fastcgi_no_cache $a${no_cache};", []),
    ("", "", "fastcgi_no_cache $no_cache_here;", ["no_cache"]),
    ("", "", "set $skip_cache 0; fastcgi_no_cache $skip_cache;", ["no_cache"]),
    ("", "", "if ($arg_a) { set $skip_cache 0; } fastcgi_no_cache $skip_cache;", ["no_cache"]),
    ("", "", 'set $no_cache 0; if ($http_cookie ~* "wordpress_logged_in") { set $no_cache 1; }'
             "fastcgi_cache_bypass $no_cache;", ["cache_bypass"]),
    ("map $http_cookie $a { default 0; ~wordpress_ 1; }", "", "fastcgi_no_cache $a;", ["no_cache"]),
    ("", "set $a $a$a;", "fastcgi_no_cache $a;", ["no_cache"]),
    ("fastcgi_ignore_headers Set-Cookie;", "", "fastcgi_no_cache $larder_personal;", ["no_cache"]),
    ("", "", "fastcgi_no_cache $larder_personal; fastcgi_cache_key $host$request_uri;",
     ["no_cache"]),
])
def test_an_nginx_location_that_loses_the_rules_for_wordpress(init, http, server, location, lost):
    text = NGINX.replace("http {", f"http {{ {http}").replace(
        "$host$request_uri;", f"$request_method$host$request_uri; fastcgi_param A a; {location}")
    if "cache_key" in location:
        text = text.replace("fastcgi_cache_key $request_method$host$request_uri;", "")
    shipped = (REPOSITORY / "deploy/nginx-wordpress.conf").read_text()
    with_file = text.replace("location /", f"{server}\n{shipped}\nlocation /")
    with_both = with_file.replace("A a;", f"A a;\n{LOCATION_FILE}")

    def found(configuration):
        return re.findall(r"this fastcgi_(\w+) .* Include nginx-wordpress-location.conf",
                          init(configuration).stderr)

    assert (found(with_file), found(with_both)) == (lost, [])
    assert init(text).stderr == ""


@pytest.mark.parametrize("line", ["fastcgi_param A a;", "fastcgi_cache_bypass $cookie_cart;"])
@pytest.mark.parametrize("repeated", [False, True])
def test_a_line_of_the_server_block_that_the_locations_file_overrides(init, line, repeated):
    shipped = (REPOSITORY / "deploy/nginx-wordpress.conf").read_text()
    text = NGINX.replace("location / {",
                         f"{line}\n{shipped}\nlocation / {{ {line * repeated}\n{LOCATION_FILE}")

    assert init(text).stderr.count("Repeat it in the location block") == (not repeated)


@pytest.mark.parametrize("server, location, lost", [
    ("", "", True),
    ("fastcgi_no_cache $cookie_cart;", "", False),
    ("", "fastcgi_no_cache $cookie_cart $larder_personal;", False),
])
def test_a_rule_in_the_http_block_that_larders_overrides(init, server, location, lost):
    text = NGINX.replace("http {", "http { fastcgi_no_cache $cookie_cart;")
    shipped = (REPOSITORY / "deploy/nginx-wordpress.conf").read_text()
    text = text.replace("location / {", f"{server}\n{shipped}\nlocation / {{ {location}")

    assert init(text).stderr.count("Repeat it in the server block") == lost


@pytest.mark.parametrize("name", ["nginx-purge.conf", "nginx-wordpress.conf"])
@pytest.mark.parametrize("rule, skips", [
    ("rewrite ^/a /index.php last;", True),
    ("if (!-e $request_filename) { rewrite ^ /index.php break; }", True),
    ("if (-f $request_filename) { break; }", True),
    ("rewrite ^/a /b;", False),
    ("rewrite ^/a https://b.example last;", False),
    ("location /a { rewrite ^ /index.php last; }", False),
])
def test_an_nginx_rule_that_skips_larders(init, name, rule, skips):
    shipped = (REPOSITORY / "deploy" / name).read_text()

    def warnings(lines):
        return init(NGINX.replace("location /", f"{lines}\nlocation /")).stderr

    assert warnings(f"{rule}\n{shipped}").count(f"never comes to {name}") == skips
    assert warnings(f"{shipped}\n{rule}") == ""


@pytest.mark.parametrize("rule, skips", [
    ("^ /index.php [L]", True), ("^/a /b [nc,End]", True), ("^/a /b [E=L:1]", False),
    ("^/a /b [redirect=301,L]", False), ("^/a /b [L,r]", False), ("^/a - [F,L]", False),
    ("^/(.*) http://app/$1 [P]", True)])
def test_an_apache_rule_that_skips_larders(init, rule, skips):
    shipped = (REPOSITORY / "deploy/apache-purge.conf").read_text()

    def warnings(lines):
        return init(APACHE.replace("</V", f"{lines}\n</V")).stderr

    assert warnings(f"RewriteRule {rule}\n{shipped}").count("never comes to") == skips
    assert warnings(f"{shipped}\nRewriteRule {rule}") == ""


PLAIN = NGINX.replace("443 ssl", "80").replace("$host", "$scheme$host")
SHARED = PLAIN.replace("www.blog.example", "other.example")


@pytest.mark.parametrize("server, origins, settings, warning", [
    (PLAIN, ["blog"], {"scheme": "https"}, ""),
    (PLAIN.replace("80", "80 proxy_protocol"), ["blog"], {"scheme": "https"}, ""),
    (PLAIN.replace("server_name", "#"), ["blog"], {"scheme": "https"}, ""),
    (APACHE, ["blog"], {"scheme": "https"}, ""),
    (PLAIN, ["elsewhere"], {}, ""),
    (PLAIN.replace("80", "443 ssl"), ["blog"], {}, ""),
    (SHARED, ["blog", "other"], {"scheme": "https"}, ""),
    (SHARED, ["blog"], {"origin": "https://blog.example"}, "also holds http://other.example")],
    ids=["plain", "sign", "nameless", "apache", "elsewhere", "tls", "both", "one"])
def test_an_https_origin_on_a_server_without_tls(init, server, origins, settings, warning):
    result = init(server, *(f"--origin=https://{name}.example" for name in origins))

    [cache] = [lines for name, lines in sections_of(result.stdout).items() if name != "larder"]
    assert {key: cache[key] for key in ("scheme", "origin") if key in cache} == settings
    assert warning in result.stderr if warning else "https" not in result.stderr


def test_loopback_is_not_trusted_behind_a_terminator(init):
    result = init(NGINX.replace("443 ssl", "80 proxy_protocol"), "--for", "wordpress",
                  "--purge-client")

    assert result.returncode == 0
    assert "purge-client wordpress" not in sections_of(result.stdout)
    assert "; [purge-client wordpress]" in result.stdout


@pytest.mark.parametrize("server, options, mention", [
    (NGINX, ["--for", "drupal"], "only wordpress"),
    (NGINX, ["--force"], "goes with --write"),
    (NGINX, ["--purge-client"], "goes with --for wordpress"),
    (NGINX, ["--backend", "http://app"], "cache of its own"),
    (NGINX.replace("server_name", "#"), ["--for", "wordpress"], "--origin"),
    (LIGHTTPD, ["--for", "wordpress"], "--origin"),
    (LIGHTTPD, ["--origin", "https://a.example"], "--backend"),
    (LIGHTTPD, ["--origin", "a.example"], "http:// or https://"),
], ids=["application", "force", "client", "backend", "no name", "no origin", "no backend",
        "no scheme"])
def test_misuse(init, server, options, mention):
    result = init(server, *options)

    assert (result.returncode, result.stdout) == (2, "")
    assert mention in result.stderr

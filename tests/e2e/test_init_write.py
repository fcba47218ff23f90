"""`larder init --write` and `--for wordpress`."""

import re
from pathlib import Path

import pytest

from rig import sections_of
from stack import REPOSITORY

NGINX = """http {
    fastcgi_cache_path /var/cache/site keys_zone=site:1m;
    server {
        listen 443 ssl;
        server_name blog.example www.blog.example;
        location / { fastcgi_pass php; fastcgi_cache site; fastcgi_cache_key $host$request_uri; }
    }
}"""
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
def test_for_wordpress(sandbox, larder, init, target, server, options, scope):
    put(sandbox, target, f"[larder]\nstate = {larder.state}\n")
    result = init(server, "--write", "--force", "--for", "wordpress", *options)

    assert (result.returncode, result.stderr) == (0, "")
    sections = sections_of(target.read_text())
    assert sections["purge-client wordpress"] == {
        "from": "127.0.0.1 ::1", "scope": scope, "also": "queries slash hosts"}
    assert ("site site-1" in sections) == (server == LIGHTTPD)
    token = target.with_name("wordpress.token")
    assert token.read_text().startswith("larder_") and token.stat().st_mode & 0o007 == 0
    assert scope.split()[0] in larder.execute("-c", target, "token", "list").stdout
    named = re.findall(r"/deploy/([\w./-]+)", result.stdout)
    assert any("wordpress.conf" in name for name in named)
    assert all((REPOSITORY / "deploy" / Path(name)).is_file() for name in named)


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
    ("", "", "fastcgi_no_cache $http_cookie;", []),
    ("", "", "set $skip_cache 0; fastcgi_no_cache $skip_cache;", ["no_cache"]),
    ("", 'if ( $http_cookie ~* "wordpress_logged_in" ) { set $a 1; }', "fastcgi_no_cache $a;", []),
    ("", "if ($http_cookie ~* PHPSESSID) { set $a 1; }", "fastcgi_no_cache $a;", ["no_cache"]),
    ("map $http_cookie $a { default 0; ~wordpress_ 1; }", "", "fastcgi_no_cache $a;", []),
    ("map $request_method $a { POST 1; }", "", "fastcgi_no_cache $a;", ["no_cache"]),
    ("", "set $a $a$a;", "fastcgi_no_cache $a;", ["no_cache"]),
])
def test_an_nginx_location_that_loses_the_rules_for_wordpress(init, http, server, location, lost):
    text = NGINX.replace("http {", f"http {{ {http}").replace("php;", f"php; {location}")
    shipped = (REPOSITORY / "deploy/nginx-wordpress.conf").read_text()

    warnings = init(text.replace("location /", f"{server}\n{shipped}\nlocation /")).stderr

    assert re.findall(r"this fastcgi_(\w+) .* Add \$larder_personal", warnings) == lost
    assert init(text).stderr == ""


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


def test_loopback_is_not_trusted_behind_a_terminator(init):
    result = init(NGINX.replace("443 ssl", "80 proxy_protocol"), "--for", "wordpress")

    assert result.returncode == 0
    assert "purge-client wordpress" not in sections_of(result.stdout)
    assert "; [purge-client wordpress]" in result.stdout


@pytest.mark.parametrize("server, options, mention", [
    (NGINX, ["--for", "drupal"], "only wordpress"),
    (NGINX, ["--force"], "goes with --write"),
    (NGINX, ["--backend", "http://app"], "cache of its own"),
    (NGINX.replace("server_name", "#"), ["--for", "wordpress"], "--origin"),
    (LIGHTTPD, ["--for", "wordpress"], "--origin"),
    (LIGHTTPD, ["--origin", "https://a.example"], "--backend"),
    (LIGHTTPD, ["--origin", "a.example"], "http:// or https://"),
], ids=["application", "force", "backend", "no name", "no origin", "no backend", "no scheme"])
def test_misuse(init, server, options, mention):
    result = init(server, *options)

    assert (result.returncode, result.stdout) == (2, "")
    assert mention in result.stderr

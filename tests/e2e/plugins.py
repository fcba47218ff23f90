"""Sets a site up for existing purge plugins, with the deployed files."""

from rig import WWW
from stack import REPOSITORY
from stack.servers import DEPLOYED_SOCKET

OTHER = "http://other.example.test"


def include(site, purpose, module, old="", new=""):
    server = site.server
    if server.kind == "apache":
        server.extra += f"LoadModule {module}_module /usr/lib/apache2/modules/mod_{module}.so\n"
    text = (REPOSITORY / "deploy" / f"{server.kind}-{purpose}.conf").read_text()
    return server.include.format(site.sandbox.write(f"{purpose}.conf", text.replace(old, new)))


def start_with_hidden_tags(site, inner_rules=""):
    server = site.server
    if server.kind == "apache" and not server.gateway:
        # The site and its cache move behind a virtual host on the public port.
        inner = f"127.0.0.1:{site.sandbox.reserve_port()}"
        public = include(site, "hide-tags", "headers", "127.0.0.1:8081", inner)
        server.cache_host = (f"Listen {inner}\n<VirtualHost {inner}>\n"
                             f"ServerName www.example.test\n{inner_rules}\n{{}}\n</VirtualHost>")
        server.later = f"<VirtualHost {server.address}>\n{public}\n</VirtualHost>"
    elif not server.gateway:
        server.later = include(site, "hide-tags", "headers")
    return site.start()


def allow_plugins(site, scope=WWW, source="127.0.0.1"):
    site.server.later = include(site, "purge", "rewrite", DEPLOYED_SOCKET, site.server.api)
    if scope:
        site.larder.sections["purge-client cms"] = {"from": source, "scope": scope}


def start_for_plugins(site, scope=WWW, source="127.0.0.1"):
    allow_plugins(site, scope, source)
    return site.start(OTHER)


def send(site, line, headers=None, body=None):
    method, url = line.split(" ")
    if method == "POST" and body is None:
        body = b""
    return site.server.fetch(WWW + url if url.startswith("/") else url, headers, method, body)

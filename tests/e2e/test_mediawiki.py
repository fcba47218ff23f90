"""Debian's MediaWiki on SQLite, which sends PURGE by itself."""

from urllib.parse import quote, urlencode

import pytest

from stack import LOOPBACK
from stack.php_site import PhpSite

PACKAGE = "/usr/share/mediawiki"
HOST = "wiki.example.test"


class Wiki(PhpSite):
    scheme = "http"  # the one that visitors use

    def start(self):
        data = self.sandbox.directory("wiki")
        settings = data / "LocalSettings.php"
        # Debian's own settings would be found otherwise, and its logs written to.
        prelude = f"<?php define('MW_CONFIG_FILE', '{settings}'); chdir('{PACKAGE}');"
        installer = self.sandbox.write("install.php",
                                       f"{prelude} require '{PACKAGE}/maintenance/install.php';")
        self.php.run([installer, "--dbtype=sqlite", f"--dbpath={data}", f"--confpath={data}",
                      f"--server={self.scheme}://{HOST}", "--scriptpath=", "--skins=Vector",
                      "--pass=not-a-real-password", "Larder", "Admin"])
        with settings.open("a") as file:
            file.write(f"""
                $wgUseCdn = true;
                $wgInternalServer = 'http://{HOST}';
                $wgCdnServers = ['{self.server.address}'];

                $wgArticlePath = '/index.php/$1';
                $wgCacheDirectory = '{data}';
                $wgDBerrorLog = '{data}/database.log';
                $wgDebugLogGroups = ['exception' => '{data}/exception.log'];
                // Whatever else it might ask for goes no further than the sandbox's server.
                $wgHTTPProxy = '{self.server.address}';
                $wgPingback = $wgEnableEmail = $wgUseInstantCommons = false;
            """)
        for script in ("index.php", "api.php"):
            (self.root / script).write_text(f"{prelude} require '{PACKAGE}/{script}';")
        super().start()

    def edit(self, title, text):
        form = {"action": "edit", "format": "json", "title": title, "text": text, "token": "+\\"}
        reply = self.server.fetch(f"{self.origin}/api.php",
                                  {"Content-Type": "application/x-www-form-urlencoded"}, "POST",
                                  urlencode(form).encode())
        assert reply.json["edit"]["result"] == "Success"

    def read(self, title):
        return self.server.fetch(f"{self.origin}/index.php/{quote(title, safe=':()')}")


# lighttpd refuses PURGE.
@pytest.mark.parametrize("server, scheme", [("nginx", "https"), ("apache", "http")])
def test_an_edit_purges_the_article(sandbox, larder, server, scheme):
    wiki = Wiki(sandbox, larder, server, host=HOST)
    wiki.scheme = larder.sections["cache site"]["scheme"] = scheme
    larder.sections["purge-client wiki"] = {"from": LOOPBACK, "scope": f"{scheme}://{HOST}"}
    wiki.start()
    edited, other = ["Bread", "Crème_(brûlée)", "Talk:Jam"], "Honey"
    for title in (*edited, other):
        wiki.edit(title, "The first text")
    for title in (*edited, other):
        wiki.read(title)
        assert wiki.read(title).cache_status == "HIT"

    for title in edited:
        wiki.edit(title, "The second text")

        assert b"The second text" in wiki.read(title).body
    assert wiki.read(other).cache_status == "HIT"

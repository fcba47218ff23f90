"""What the tests of the operator's page have in common."""

from rig import www

OTHER = "http://other.example.test"
POST, OTHER_POST, SHOP = www("/blog/a", "/blog/b", "/shop/a")


def record(site, *uris, groups=(), age=0, size=1024):
    headers = {"Cache-Control": "max-age=600", "Age": str(age),
               "Cache-Groups": ", ".join(f'"{group}"' for group in groups)}
    reply = site.api.post("/responses", {"responses": [
        {"uri": uri, "size": size, "headers": headers} for uri in uris]})
    assert reply.status == 200, reply


def uris(page, place):
    return [row[0].partition("\n")[0] for row in page.rows(place)]

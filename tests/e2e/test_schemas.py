"""schema/openapi.yaml and the JSON Schemas, held against the routes and their real answers."""

import dataclasses
import functools
import json
import re
from urllib.parse import urlencode

import pytest
import yaml
from jsonschema import Draft202012Validator, ValidationError

from rig import WWW, on, www
from stack import REPOSITORY
from stack.client import MOUNT, Api
from stack.sandbox import find_program, wait_until

SCHEMAS = REPOSITORY / "schema"
PAGE, HELD = www("/page", "/held")
ELSEWHERE = "http://other.example.test/"
OVERLONG = f"{WWW}/{'a' * 16384}"
EVENT = {"type": "uri", "selectors": [PAGE]}
RECORD = {"uri": PAGE, "variant": "gzip", "size": 9,
          "headers": {"Cache-Control": "max-age=600", "ETag": '"1"', "Cache-Groups": ['"g"']}}


@functools.cache
def read(name):
    parse = json.loads if name.endswith(".json") else yaml.safe_load
    return parse((SCHEMAS / name).read_text())


def inlined(node, name):
    """With every $ref replaced by its target. `name` is the file that `node` comes from."""
    if isinstance(node, list):
        return [inlined(item, name) for item in node]
    if not isinstance(node, dict):
        return node
    if "$ref" not in node:
        return {key: inlined(value, name) for key, value in node.items()}
    file, _, pointer = node["$ref"].partition("#")
    target = functools.reduce(dict.__getitem__, pointer.split("/")[1:], read(file or name))
    return inlined(target, file or name)


def schema(name):
    return inlined(read(name), name)


def closed(node):
    """The files let clients meet new members, but larder must send none that they leave out."""
    if not isinstance(node, dict):
        return node
    node = {key: closed(value) for key, value in node.items()}
    if node.get("type") == "object" and "properties" in node:
        node["additionalProperties"] = False
    return node


OPENAPI = schema("openapi.yaml")
OPERATIONS = {(method.upper(), path): operation for path, methods in OPENAPI["paths"].items()
              for method, operation in methods.items()}


def routes():
    """Each route's query parameters, and whether it needs a token."""
    source = (REPOSITORY / "fcgi/routes.c").read_text()
    table = re.search(r"routes\[\] = \{(.*?)\n\};", source, re.DOTALL)[1]
    table = re.sub(r'"\s+"', "", table)
    rows = re.findall(r'\{"(\w+)",\s+"(.*?)",\s+\w+,\s+(?:NULL|"(.*?)"),\s+(\w+)', table)
    assert len(rows) == table.count("{")
    # OpenAPI cannot name the empty path, and ALTO has a directory and RFCs of its own.
    return {(method, path.replace("*", "{id}")): (set(names.split()), access != "ANYONE")
            for method, path, names, access in rows if path and not path.startswith("/alto")}


def check(method, path, reply):
    responses = OPERATIONS[method, path]["responses"]
    status = str(reply.status)
    if status not in responses and reply.status in (500, 503):
        status = "default"
    assert status in responses, f"undocumented status: {reply}"
    for name, header in responses[status].get("headers", {}).items():
        assert name in reply.headers or not header.get("required"), f"missing header {name}"
    media_type, content = reply.headers.get_content_type(), responses[status]["content"]
    assert media_type in content, f"undocumented media type {media_type}"
    body = reply.json if media_type.endswith("json") else reply.body.decode()
    Draft202012Validator(closed(content[media_type]["schema"])).validate(body)
    return status


class Tour:
    """Makes requests, checks them and their answers, and remembers which it has seen."""

    def __init__(self, site):
        self.site = site
        self.seen = set()

    def expect(self, status, method, path, body=None, api=None, id=1, **query):
        target = path.format(id=id) + (f"?{urlencode(query)}" if query else "")
        reply = (api or self.site.api).request(method, target, body and json.dumps(body).encode())
        assert reply.status == status, (method, path, reply)
        self.seen.add((method, path, check(method, path, reply)))
        if body and status < 300:
            content = OPERATIONS[method, path]["requestBody"]["content"]
            Draft202012Validator(content["application/json"]["schema"]).validate(body)
        return reply

    def restart(self, **settings):
        self.site.larder.stop()
        self.site.larder.settings.update(settings)
        self.site.start_larder()


def guarded():
    return [route for route, (_, needs_token) in routes().items() if needs_token]


def tour_successes(tour):
    for path in ("/", "/page.css", "/page.js", "/health", "/description"):
        tour.expect(200, "GET", path)
    tour.expect(200, "GET", "/page-modules/{id}", id="api.js")
    tour.expect(200, "GET", "/lookup", uri=PAGE)
    tour.expect(200, "POST", "/responses", RECORD)
    tour.expect(200, "POST", "/responses", {"responses": [RECORD, {"uri": ELSEWHERE}]})
    tour.expect(200, "POST", "/failures", {"uri": PAGE, "variant": "gzip"})
    assert tour.expect(200, "GET", "/lookup", uri=PAGE, variant="gzip").json["usable"]
    assert tour.expect(200, "GET", "/token").json["scope"] == ["*"]
    assert tour.expect(200, "GET", "/stats").json["groups"]
    assert len(tour.expect(200, "GET", "/responses").json["responses"]) == 3
    assert tour.expect(200, "GET", "/responses", limit=1).json["next"]
    assert tour.expect(200, "GET", "/details", uri=HELD).json["responses"][0]["traits"]
    assert tour.expect(200, "GET", "/paths", prefix=WWW).json["paths"]
    assert tour.expect(200, "GET", "/hits", since="1h").json["periods"]
    assert tour.expect(200, "GET", "/why", uri=HELD).json["reason"] == "fresh"

    tour.expect(200, "POST", "/invalidate", EVENT, **{"dry-run": "true"})
    tour.expect(200, "POST", "/invalidate", {**EVENT, "selectors": []})
    tour.expect(200, "POST", "/invalidate", {**EVENT, "purge": True})
    tour.expect(200, "POST", "/invalidate", {"type": "group", "selectors": [WWW], "groups": ["g"]})
    pending = tour.expect(202, "PUT", "/uncacheable", prefix=PAGE).json["id"]
    assert tour.expect(200, "GET", "/invalidations/{id}", id=pending).json["unenforced"]
    tour.site.larder.output("uncacheable", "confirm", "--trust")
    tour.expect(200, "PUT", "/uncacheable", prefix=PAGE)
    assert tour.expect(200, "GET", "/uncacheable", uri=PAGE).json["rules"]
    assert tour.expect(200, "GET", "/details", uri=PAGE).json["last_invalidation"]
    tour.expect(200, "DELETE", "/uncacheable", prefix=PAGE)
    assert tour.site.api.request("PURGE", f"{WWW}{MOUNT}/pa*").status == 200
    tour.expect(200, "GET", "/invalidations")
    assert tour.expect(200, "GET", "/invalidations", limit=1).json["next"]
    tour.expect(200, "GET", "/invalidations/{id}")
    assert "p95-latency" in tour.expect(200, "GET", "/description").json["invalidation"]
    tour.expect(200, "GET", "/metrics")


def tour_refusals(tour):
    narrow = tour.site.api_for("narrow", PAGE)
    for method, path in guarded():
        tour.expect(401, method, path, api=Api(narrow.port, None))
        tour.expect(200 if path == "/metrics" else 400, method, path, misspelled=1)
    for status, uri in ((403, ELSEWHERE), (413, OVERLONG)):
        tour.expect(status, "POST", "/invalidate", {**EVENT, "selectors": [uri]}, narrow)
        for method, path in guarded():
            if path in ("/responses", "/failures", "/lookup", "/uncacheable", "/details", "/hits",
                        "/why"):
                arguments = {"body": {"uri": uri}} if method == "POST" else {"uri": uri}
                tour.expect(status, method, path, api=narrow, **arguments)
        tour.expect(status, "GET", "/paths", api=narrow, prefix=uri)
    tour.expect(200, "GET", "/metrics", api=narrow)
    tour.expect(404, "GET", "/page-modules/{id}", id="index.html")
    tour.expect(404, "GET", "/invalidations/{id}", id=999)
    tour.expect(404, "DELETE", "/uncacheable", uri=PAGE)
    tour.expect(501, "POST", "/invalidate", {**EVENT, "type": "regex"})


def tour_delays(tour):
    site = tour.site
    tour.restart(deadline="0ms")
    for method, path, arguments in [("POST", "/invalidate", {"body": EVENT}),
                                    ("PUT", "/uncacheable", {"uri": PAGE}),
                                    ("DELETE", "/uncacheable", {"uri": PAGE})]:
        location = tour.expect(202, method, path, **arguments).headers["Location"]
        site.larder.output("uncacheable", "confirm", "--trust")
        site.await_done(location)

    tour.restart(**{"deadline": "10s", "max-backlog": 1})
    assert tour.expect(202, "PUT", "/uncacheable", uri=PAGE).json["unenforced"]
    site.forbid_writing()
    held = tour.expect(503, "POST", "/invalidate", {**EVENT, "selectors": [HELD], "purge": True})
    assert tour.expect(200, "GET", "/invalidations/{id}", id=held.json["id"]).json["error"]
    assert tour.expect(200, "GET", "/activity").json["held_up"]
    tour.expect(503, "PUT", "/uncacheable", uri=HELD)
    tour.expect(503, "DELETE", "/uncacheable", uri=PAGE)
    site.allow_writing()


def tour_failures(tour):
    site = tour.site
    site.larder.stop()
    site.cache_path.chmod(0)
    site.start_larder(healthy=False)
    tour.expect(503, "GET", "/health")
    site.cache_path.chmod(0o700)

    damage = site.sandbox.run([find_program("sqlite3"), "-cmd", ".timeout 10000",
                               site.larder.database, "DROP TABLE tokens"])
    assert damage.returncode == 0, damage.stderr
    wait_until(lambda: site.api.get("/stats").status != 503, "larder has reopened the database")
    for method, path in guarded():
        tour.expect(500, method, path)


def test_every_route_is_described_with_its_parameters_and_access():
    described = {
        route: ({each["name"] for each in operation.get("parameters", []) if each["in"] == "query"},
                bool(operation.get("security", OPENAPI["security"])))
        for route, operation in OPERATIONS.items()}

    # It reads one parameter, but refuses none, so the table of routes does not list it.
    assert described == routes() | {("GET", "/health"): ({"local"}, False)}


@pytest.mark.parametrize("name", sorted(path.name for path in SCHEMAS.glob("*.json")))
def test_each_file_is_a_schema_that_openapi_uses_and_leaves_room_to_grow(name):
    Draft202012Validator.check_schema(read(name))

    assert f"$ref: {name}" in (SCHEMAS / "openapi.yaml").read_text()
    # Only an event's filter is closed, since ignoring a member of it would select more.
    assert json.dumps(read(name)).count('"additionalProperties": false') == (name == "event.json")


def test_every_documented_answer_is_given_and_fits(rig):
    rig.larder.sections["cache app"] = {"type": "external"}
    # Otherwise nginx refuses an overlong URI before larder can.
    rig.server.extra = "large_client_header_buffers 2 32k;"
    tour = Tour(rig.start())
    rig.store(HELD)
    wait_until(rig.states, "the response is indexed")

    for stage in (tour_successes, tour_refusals, tour_delays, tour_failures):
        stage(tour)

    assert tour.seen == {(*route, status) for route, operation in OPERATIONS.items()
                         for status in operation["responses"]}


@on("nginx-api")
def test_the_answers_that_belong_to_no_operation(site):
    validator = Draft202012Validator(closed(schema("problem.json")))
    for reply, status in [(site.api.get("/nothing"), 404), (site.api.get("/invalidate"), 405)]:
        assert reply.status == status
        validator.validate(reply.json)
    mount = site.api.request("GET", MOUNT)
    assert mount.status // 100 == 3 and mount.headers["Location"].endswith(f"{MOUNT}/")


@on("nginx-api")
def test_the_event_schema_agrees_with_larder(site):
    validator = Draft202012Validator(schema("event.json"))
    good = [*read("event.json")["examples"], EVENT, {**EVENT, "groups": 1, "unknown": 1},
            {"type": "uri-prefix", "selectors": [" HTTP://b\u00fccher.example/"], "purge": False}]
    bad = [[], {}, {"type": "uri"}, {**EVENT, "type": "URI"}, {**EVENT, "selectors": PAGE},
           {**EVENT, "selectors": [1]}, {**EVENT, "selectors": ["/page"]}, {**EVENT, "purge": 1},
           {"type": "group", "selectors": [WWW]},
           {"type": "group", "selectors": [WWW], "groups": [1]}]

    for event in good + bad:
        accepted = site.api.post("/invalidate", event).status == 200
        assert validator.is_valid(event) == accepted == (event in good), event


@on("nginx-api")
def test_the_check_can_fail(site):
    reply = site.api.post("/invalidate", EVENT)
    assert check("POST", "/invalidate", reply) == "200"

    uncounted = {name: value for name, value in reply.json.items() if name != "matched"}
    for body in (uncounted, {**reply.json, "id": "1"}, {**reply.json, "state": "finished"},
                 {**reply.json, "undescribed": 1}):
        with pytest.raises(ValidationError):
            check("POST", "/invalidate", dataclasses.replace(reply, body=json.dumps(body).encode()))
    for status, complaint in [(418, "status"), (202, "Location"), (400, "media type")]:
        with pytest.raises(AssertionError, match=complaint):
            check("POST", "/invalidate", dataclasses.replace(reply, status=status))


def test_a_receipt_may_gain_members():
    receipt = {"id": 1, "state": "pending", "ignored": [], "owed": ["edge-2"], "later": {}}

    assert Draft202012Validator(schema("receipt.json")).is_valid(receipt)

"""The gateway description, and calling a remote resource with one."""

import json
from email.utils import parsedate_to_datetime

from rig import WWW, on_every_server, www
from stack.backend import HttpBackend, Response

PAGE, BYSTANDER = www("/page", "/bystander")


def describe(site, *options):
    return site.larder.output("describe", "--origin", f"http://{site.server.address}", *options)


def remote(site, description, *arguments, **environment):
    path = site.sandbox.write("description.json", description)
    return site.larder.execute("-c", "/nonexistent", "invalidate", "--gateway", path, *arguments,
                               **environment)


@on_every_server
def test_the_description(site):
    description = site.api.get("/description").json
    assert parsedate_to_datetime(description.pop("generated")).tzname() == "UTC"
    assert description.keys() == {"description", "invalidation", "targeted-cc", "vendor"}
    assert description["targeted-cc"] == ["Larder-Cache-Control", "CDN-Cache-Control"]
    assert description["invalidation"] == {
        "uri": f"http://{site.server.address}/.larder/invalidate",
        "selectors": ["uri", "uri-prefix", "origin", "group"], "purge": True, "soft": True,
        "refresh": False,
        "filters": ["status", "type", "path", "stored-before", "stored-after", "larger-than"]}
    assert json.loads(describe(site))["invalidation"] == description["invalidation"]


def test_latency_comes_from_the_journal(site):
    for number in range(40):
        site.invalidate("uri", f"{WWW}/{number}")
    times = sorted(row["ms"] for row in site.larder.query(
        "SELECT milliseconds AS ms FROM invalidations"))
    assert site.api.get("/description").json["invalidation"]["p95-latency"] == -(-times[37] // 1)


def test_a_description_with_a_token_is_all_that_a_client_needs(rig):
    rig.larder.settings["deadline"] = "0ms"
    site = rig.start()
    site.origin.page("/page", groups=("g",))
    site.store(PAGE, BYSTANDER)
    site.origin.publish()
    description = describe(site, "--issue-token", "cms", "--scope", WWW)

    assert remote(site, description, "--dry-run", PAGE).stdout == "dry run: 1 matched\n"
    assert not site.is_current(PAGE)
    result = remote(site, description, "--group", "g", "--purge", WWW)

    assert (result.returncode, result.stdout) == (0, "done: 1 matched\n"), result.stderr
    assert site.renewed([PAGE, BYSTANDER]) == [PAGE]
    assert "api-authentication" not in site.api.get("/description").json
    partly = remote(site, description, PAGE, "http://other.test/")
    assert partly.returncode == 1 and "http://other.test/" in partly.stderr


def test_without_one_the_token_comes_from_the_environment(site):
    refused = remote(site, describe(site), PAGE)
    assert refused.returncode == 1 and "401" in refused.stderr
    assert remote(site, describe(site), PAGE, LARDER_TOKEN=site.api.token).returncode == 0


def test_another_vendors_resource(site):
    answers, requests = [], []

    def resource(request):
        requests.append(request)
        return answers.pop(0)

    address = HttpBackend(site.sandbox, resource).address
    description = json.dumps({"invalidation": {"uri": f"http://{address}/x", "selectors": ["uri"]}})
    for arguments, named in [(["--prefix"], "uri-prefix"), (["--purge"], "purge"),
                             (["--dry-run"], "--dry-run")]:
        result = remote(site, description, *arguments, PAGE)
        assert result.returncode == 2 and named in result.stderr
    assert requests == []

    answers += [Response(202, [("Location", "status")]), Response(202, []), Response(200, [])]
    assert remote(site, description, PAGE).stdout == "done\n"
    assert [request.target for request in requests] == ["/x", "/status", "/status"]

    for headers in ([], [("Location", f"http://{site.server.address}/")]):
        answers.append(Response(202, headers))
        result = remote(site, description, PAGE)
        assert result.returncode == 1 and "accepted" in result.stderr


def test_a_site_that_answers_200_to_anything_is_not_taken_for_larder(site):
    address = HttpBackend(site.sandbox, lambda _: Response(200, [], [b"<p>Welcome"])).address

    result = remote(site, describe(site).replace(site.server.address, address), PAGE)

    assert (result.returncode, result.stdout) == (1, "") and "mounted" in result.stderr


def test_files_that_the_remote_cannot_reach_are_mentioned(site):
    receipt = json.dumps({"state": "done", "matched": 1, "unindexed": 2}).encode()
    address = HttpBackend(site.sandbox, lambda _: Response(200, [], [receipt])).address

    result = remote(site, describe(site).replace(site.server.address, address), PAGE)

    assert result.returncode == 0 and "2 cache files could not be indexed" in result.stderr

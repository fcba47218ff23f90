"""Files as editors and spreadsheets save them give the clean result, or say what is wrong."""

import json

import pytest

from rig import on, problem

URIS = ["https://a.test/café", "https://a.test/b?x=1,2"]
NORMAL = ["https://a.test/caf%C3%A9", "https://a.test/b?x=1,2"]
EVENT = json.dumps({"type": "uri", "selectors": URIS}, indent=1, ensure_ascii=False) + "\n"
NOT_UTF8 = "is not UTF-8 text (byte 0xE9); save it as UTF-8"

FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "notepad-unicode": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be-unmarked": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "no-last-newline": lambda text: text.rstrip().encode(),
    "blanks": lambda text: ("\n" + text.replace("\n", " \t\n\n  ")).encode(),
}
# JSON forbids these.
TYPED_FORMS = FORMS | {"pasted": lambda text: text.replace("\n", "\xa0\u200b\n\u3000").encode()}


def save(sandbox, name, content):
    path = sandbox.write(name, "")
    path.write_bytes(content)
    return path


def journaled(larder):
    return [entry["selectors"] for entry in json.loads(larder.output("log", "--json"))]


def test_a_configuration(larder):
    text = f"[larder]\nstate = {larder.state}\ndescription = Café cache\n"
    forms = TYPED_FORMS | {
        "capitals": lambda text: text.replace("\nstate", "\nSTATE").encode(),
        "quotes": lambda _: (f'[larder]\nstate = "{larder.state}" ; here\n'
                             "description = 'Café cache'\n").encode(),
    }

    def describe(content):
        return larder.execute("-c", save(larder.sandbox, "saved.conf", content), "describe")

    for name, form in forms.items():
        result = describe(form(text))
        assert result.returncode == 0, (name, result.stderr)
        assert json.loads(result.stdout)["description"] == "Café cache", name
        assert [path.name for path in larder.state.parent.rglob("larder.db")] == ["larder.db"]
    assert f"line 3 {NOT_UTF8}" in describe(text.encode("cp1252")).stderr


def test_a_list_of_uris(larder):
    text = "\n".join(URIS) + "\n"
    for form in TYPED_FORMS.values():
        larder.output("invalidate", "--from", save(larder.sandbox, "list.txt", form(text)))
    refused = larder.run("invalidate", "--from",
                         save(larder.sandbox, "list.txt", text.encode("cp1252")))

    assert f"line 1 {NOT_UTF8}" in refused.stderr
    assert journaled(larder) == [NORMAL] * len(TYPED_FORMS)


def test_a_comment_may_follow_a_uri(larder):
    larder.output("invalidate", "-", stdin="https://a.test/a  # new\nhttps://a.test/b\t#, old\n")

    assert journaled(larder) == [["https://a.test/a", "https://a.test/b"]]


@pytest.mark.parametrize("value", ['"Edge #2"', "'Edge ;2'"])
def test_a_comment_inside_quotes_does_not_cut_a_value_short_silently(larder, value):
    larder.settings["description"] = value

    result = larder.run("describe")

    assert result.returncode == 2 and "starts a comment" in result.stderr


def test_a_column_from_a_spreadsheet(larder):
    text = f'{URIS[0]}\n"{URIS[1]}"\n"https://a.test/""q"""\n'

    larder.output("invalidate", "--from", save(larder.sandbox, "list.csv", text.encode()))

    assert journaled(larder) == [[*NORMAL, "https://a.test/%22q%22"]]


@pytest.mark.parametrize("name, line", [
    ("list.csv", "https://a.test/a,200"), ("LIST.CSV", "https://a.test/a;"),
    ("list.txt", '"https://a.test/a","200"')])
def test_a_second_column_is_not_taken_for_part_of_the_uri(larder, name, line):
    path = save(larder.sandbox, name, f"https://a.test/\n{line}\n".encode())

    result = larder.run("invalidate", "--from", path)

    assert result.returncode == 2 and f"{name}:2: expected one column" in result.stderr
    assert journaled(larder) == []


def test_an_event_for_the_command(larder):
    for form in FORMS.values():
        larder.output("invalidate", "--event", save(larder.sandbox, "event.json", form(EVENT)))
    refused = larder.run("invalidate", "--event",
                         save(larder.sandbox, "event.json", EVENT.encode("cp1252")))

    assert f"line 4 {NOT_UTF8}" in refused.stderr
    assert journaled(larder) == [NORMAL] * len(FORMS)


@on("lighttpd-api")
def test_an_event_for_the_api(site):
    for name, form in FORMS.items():
        assert site.api.request("POST", "/invalidate", form(EVENT)).status == 200, name
    refused = site.api.request("POST", "/invalidate", EVENT.encode("cp1252"))

    assert f"line 4 {NOT_UTF8}" in problem(refused, 400)["detail"]
    assert journaled(site.larder) == [NORMAL] * len(FORMS)


@on("lighttpd-api")
def test_a_gateway_description(site):
    description = site.api.get("/description").json
    description["api-authentication"] = {"bearer": site.api.token}
    text = json.dumps(description, indent=1) + "\n"

    for form in FORMS.values():
        path = save(site.sandbox, "gateway.json", form(text))
        site.larder.output("invalidate", "--gateway", path, *URIS)

    assert journaled(site.larder) == [NORMAL] * len(FORMS)

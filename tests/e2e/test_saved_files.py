"""Files as editors and spreadsheets save them give the clean result, or say what is wrong."""

import json
import subprocess

import pytest

from rig import on, problem
from stack.sandbox import find_program

URIS = ["https://a.test/café", "https://a.test/b?x=1,2"]
NORMAL = ["https://a.test/caf%C3%A9", "https://a.test/b?x=1,2"]
EVENT = json.dumps({"type": "uri", "selectors": URIS}, indent=1, ensure_ascii=False) + "\n"
NOT_UTF8 = "is not UTF-8 text (byte 0xE9); save it as UTF-8"

FORMS = {
    "bom": lambda text: text.encode("utf-8-sig"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "notepad-unicode": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be": lambda text: f"\ufeff{text}".encode("utf-16-be"),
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


A, B = URIS
TABLES = {
    "header.csv": f'URL\n{A}\n"{B}"\n',
    "unquoted.csv": f"URL\n{A}\n{B}\n",
    "stray-tab.csv": f'URL,Title\n{A},a\tb\n"{B}",c\n',
    "header.txt": f"URL\n{A}\n{B}\n",
    "bare.csv": f'{A},200\n"{B}",404\n',
    "quoted.txt": f'"{A}","200"\n"{B}","404"\n',
    "titled.csv": f'Export of 1/2/2026\n\nId,Address,Size\n1,{A},5\n,,\n2,"{B}"\n',
    "only-titled.csv": f'Pages to purge\n{A},200\n"{B}",404\n',
    "only-titled.txt": f'Top pages\n1,{A}\n2,"{B}"\n',
    "semicolons.csv": f"URL;Time\n{A};1,5\n{B};2,5\n",
    "declared.csv": f"sep=|\n{A}|1\n{B}|2\n",
    "tabs.tsv": f"{A}\t200\n{B}\t404\n",
    "pasted.txt": f'Title\tPage\n"Best, ever\t{A}\n5" nails\t{B}\n',
    "numbered.csv": f'#,Note,URL\n#1,"two\nlines",{A}\n# 2,,{A}/old\n#3,,"{B}"\n',
    "ranked.csv": f'Title,URL\n#1 best seller,{A}\n#TODO: check, too\n#{A},{A}/old\nB,"{B}"\n',
    "unnamed.txt": f'URL,Status\n{A},200\n"{B}",404\n',
    "indented.txt": f"\t{A}\n{B}\t\n",
}


@pytest.mark.parametrize("name", TABLES)
def test_the_column_of_urls_is_found(larder, name):
    path = save(larder.sandbox, name, FORMS["notepad-unicode"](TABLES[name]))

    larder.output("invalidate", "--from", path)

    assert journaled(larder) == [NORMAL]


@pytest.mark.parametrize("mode, column", [
    ("-list", 1), ("-header", 1), ("-csv", 1), ("-tabs", 1), ("-markdown", 2), ("-table", 2)])
def test_the_rows_that_sqlite3_prints(larder, mode, column):
    rows = subprocess.check_output(
        [find_program("sqlite3"), mode, ":memory:",
         f"SELECT '{A}' AS uri, 26 AS size UNION ALL SELECT '{B}', 5"], encoding="utf-8")

    larder.output("invalidate", "-", "--column", column, stdin=rows)

    assert journaled(larder) == [NORMAL]


def test_a_column_is_not_taken_from_rows_lined_up_with_spaces(larder):
    result = larder.run("invalidate", "-", "--column", "1", stdin=f"{A}  26\n")

    assert result.returncode == 2 and "spaces do not separate columns" in result.stderr


def test_a_plain_list_keeps_its_commas_and_semicolons(larder):
    uris = ["https://a.test/map/1,2;z", "https://a.test/map/3,4;z"]

    larder.output("invalidate", "-", stdin="\n".join(uris))

    assert journaled(larder) == [uris]


@pytest.mark.parametrize("text, warning", [
    (f"- https://a.test/page\n{A}\n", ":1: skipped as a heading"),
    (f"Id,URL\n1,see {A}\n2,{A}\n", ":2: skipped as a heading"),
    (f"{A}?p=1,{A}?p=2\n", ':1: taking ",https://'),
    (f"{A},200\n{A}/2,404\n", ':1: taking "," and what follows as part of each URI'),
    (f"{B}|26\n", ':1: taking "|" and what follows as part of each URI'),
    (f"sep=,\nExport\n{A},200\n", ":2: taking this line as a title"),
    (f"{A}\n{A} 200\n{A} 404\n", ":2: taking the space and what follows as part of the URI")])
def test_a_line_that_may_have_been_misread_is_named(larder, text, warning):
    result = larder.run("invalidate", "--from", save(larder.sandbox, "list.txt", text.encode()))

    assert result.returncode == 0 and result.stderr.count("list.txt:") == 1
    assert "list.txt" + warning in result.stderr


def test_one_of_several_columns_has_to_be_chosen(larder):
    text = f'Site,https://a.test/\nFrom,Code,To\n{A},301,{A}/1\n"{B}",301,{A}/2\n'
    path = save(larder.sandbox, "redirects.csv", text.encode())
    untitled = text.partition("\n")[2]

    for column in [], ["--column", "code"], ["--column", "Form"], ["--column", "9"]:
        refused = larder.run("invalidate", "-", *column, stdin=untitled)
        assert refused.returncode == 2
        assert "--column" in refused.stderr and '1 "From", 3 "To"' in refused.stderr
    larder.output("invalidate", "--from", path, "--column", "from")
    larder.output("invalidate", "-", "--column", "3", stdin=untitled)

    assert journaled(larder) == [[f"{NORMAL[0]}/1", f"{NORMAL[0]}/2"], NORMAL]


@pytest.mark.parametrize("name, text, complaint", [
    ("list.csv", f"{A}\n{B}\n", ":2: this row does not have as many columns as line 1"),
    ("LIST.CSV", f"URL,Status\n{B},200\n", ":2: this row does not have as many columns"),
    ("list.csv", f"{B};200\n", ': the columns may be separated by "," or by ";"'),
    ("list.csv", f"Page URL\n{B}\n{B}\n", ":2: this row does not have as many columns"),
    ("list.txt", f"{A},{A}/2", ":1: expected one URI, and found several"),
    ("list.txt", f"{A}\n{A};{A}/2\n", ":2: expected one URI, and found several"),
    ("list.txt", f"{A}|26\n{B}|5\n", ':1: every row has a "|"; give --column 1'),
    ("list.txt", f"a.test/forgotten\n{A}\n", ":1: a URI must start with"),
    ("list.csv", f"URL,Status\n/path,200\n{A},200\n", ":2: a URI must start with"),
    ("list.csv", f"URL,Status\n{A},200\noops,200\n", ":3: a URI must start with")])
def test_a_doubtful_list_is_refused_whole(larder, name, text, complaint):
    result = larder.run("invalidate", "--from", save(larder.sandbox, name, text.encode()))

    assert result.returncode == 2 and name + complaint in result.stderr
    assert journaled(larder) == []


def test_a_uri_in_quotes_may_hold_another(larder):
    larder.output("invalidate", "-", stdin='"https://a.test/w,https://b.test/"')

    assert journaled(larder) == [["https://a.test/w,https://b.test/"]]


def test_a_tag_that_looks_like_a_host_is_named(larder):
    hosts = ["shop.example", "shop.example:8080/", "192.0.2.1"]

    result = larder.run("invalidate", "--tag", "a.test", *hosts, "v1.2", "config:system.site",
                        "https://a.test")

    assert result.returncode == 0
    assert [line.split()[2] for line in result.stderr.splitlines() if "as a tag" in line] == hosts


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

"""The build refuses a statement of sql/, or a use of one, whose names are wrong."""

import re
import subprocess

import pytest

from stack import REPOSITORY

STATEMENTS = """\
/* get */ SELECT id, max(a, b) AS size FROM things WHERE kind = :kind AND name IN (:name, ':no');
-- Ignores :kind.
/* named */ SELECT id, size FROM things WHERE name = :name;
/* turned */ SELECT size, id FROM things WHERE kind = :kind AND name = :name;
/* count */ SELECT count(*) FROM things;
"""
BOTH = '.name = TEXT("a"), .kind = INT(1)'


def generate(folder, statements, mode="header"):
    (folder / "things.sql").write_text(statements)
    return subprocess.run(["awk", "-v", f"mode={mode}", "-f", REPOSITORY / "scripts/statements.awk",
                           folder / "things.sql"], capture_output=True, text=True)


def compile_use(folder, code):
    (folder / "sql_statements.h").write_text(generate(folder, STATEMENTS).stdout)
    warnings = re.search(r"^WARNINGS := (.*)", (REPOSITORY / "Makefile").read_text(), re.M)[1]
    source = '#include "engine/index/db.h"\nlong use(struct db *);\nlong use(struct db *db) {%s}'
    return subprocess.run(["gcc", "-std=c17", "-D_GNU_SOURCE", *warnings.split(), "-Werror",
                           "-fsyntax-only", "-I", REPOSITORY, "-I", folder, "-xc", "-"],
                          input=source % code, capture_output=True, text=True)


def test_right_names_compile(tmp_path):
    result = compile_use(tmp_path, f"""
        QUERY(row, db, db_ok(db) ? SQL_THINGS_GET : SQL_THINGS_NAMED, {BOTH});
        return row.size.number + db_number(db, SQL_THINGS_COUNT) +
               db_column(db, id, SQL_THINGS_TURNED, {BOTH});""")
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("code, complaint", [
    ("return db_run(db, SQL_THINGS_GET, .kind = INT(1), .size = INT(1));", "no member named .size"),
    ("return db_run(db, SQL_THINGS_GET, .kind = INT(1));", "wrong number of names"),
    ("return db_run(db, SQL_THINGS_GET);", "wrong number of names"),
    ("return db_run(db, SQL_THINGS_GET, .kind = INT(1), .kind = INT(2));", "override-init"),
    ('return db_run(db, SQL_THINGS_GET, INT(1), TEXT("a"));', "designated-init"),
    (f"return db_number(db, SQL_THINGS_GET, {BOTH});", "wrong number of names"),
    (f"return db_column(db, kind, SQL_THINGS_GET, {BOTH});", "no member named .kind"),
    (f"QUERY(row, db, SQL_THINGS_GET, {BOTH}); return row.kind.number;", "no member named .kind"),
    (f"return db_run(db, db_ok(db) ? SQL_THINGS_GET : SQL_THINGS_TURNED, {BOTH});", "mismatch"),
])
def test_wrong_names_do_not_compile(tmp_path, code, complaint):
    result = compile_use(tmp_path, code)
    assert result.returncode and re.search(complaint, result.stderr), result.stderr


def test_parameters_are_numbered_as_their_members_are_ordered(tmp_path):
    statement = "/* set */ UPDATE things SET b = :b, c = ':a' WHERE a IN (:a, :ab, :b);\n"
    header, source = (generate(tmp_path, statement, mode).stdout for mode in ("header", "source"))
    assert "{ struct value a; struct value ab; struct value b; }" in header
    assert r"b = \?3, c = ':a' WHERE a IN (\?1, \?2, \?3);" in source


@pytest.mark.parametrize("statements, complaint", [
    ("SELECT 1;", ":1: a statement begins with"),
    ("/* a */ SELECT 1;\n/* a */ SELECT 2;", ":2: SQL_THINGS_A is defined twice"),
    ("/* a */ SELECT id, count(*) FROM things;", "column 2 needs a name"),
    ("/* a */ SELECT * FROM things;", "column 1 needs a name"),
    ("/* a */ DELETE FROM things WHERE id = ?1;", "parameters are written :name"),
    ("/* a */ DELETE FROM things;\nDELETE FROM others WHERE id = :id;", "cannot have parameters"),
])
def test_a_malformed_statement_is_refused(tmp_path, statements, complaint):
    result = generate(tmp_path, statements + "\n")
    assert result.returncode and complaint in result.stderr, result.stderr


def test_every_statement_is_used():
    code = "".join(path.read_text() for path in (REPOSITORY / "engine").rglob("*.c"))
    defined = {f"SQL_{path.stem}_{name}".upper() for path in (REPOSITORY / "sql").glob("*.sql")
               for name in re.findall(r"^/\* (\w+) \*/", path.read_text(), re.M)}
    assert defined and not defined - set(re.findall(r"SQL_\w+", code))

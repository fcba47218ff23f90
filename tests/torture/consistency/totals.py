"""Compares the totals that larder reports with a count of every row."""

import json
import time

from stack.stack import Stack

ORIGINS = """SELECT origin, sum(state = 'fresh') AS fresh, sum(state = 'stale') AS stale,
                    sum(state = 'invalid') AS invalid, sum(size) AS bytes
             FROM responses GROUP BY origin ORDER BY origin"""
GROUPS = """SELECT origin, name, count(*) AS responses FROM memberships
            JOIN origins ON origins.id = origin_id
            GROUP BY origin_id, name ORDER BY responses DESC, origin_id, name LIMIT 20"""


def full_count(stack: Stack) -> dict:
    return {"origins": stack.larder.query(ORIGINS), "groups": stack.larder.query(GROUPS)}


def wrong_totals(stack: Stack) -> list[str]:
    """Responses may expire between the two counts, so only a difference that lasts is a fault."""
    for _ in range(20):
        reported, counted = stack.api.get("/stats").json, full_count(stack)
        faults = [f"the totals of {part} are {reported[part]}, but a full count gives {rows}"
                  for part, rows in counted.items() if reported[part] != rows]
        if not faults:
            break
        time.sleep(0.1)
    # `check` also sees what no answer shows yet, such as the expiries to come.
    findings = json.loads(stack.larder.run("check", "--json").stdout)
    return faults + [finding["what"] for finding in findings if finding["topic"] == "totals"]

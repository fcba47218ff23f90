#!/bin/bash
# Runs the given cmocka binaries and then the end-to-end tests, and sums them up in one line.
# Usage: [LARDER_BIN=PATH] test.sh UNIT_BINARY...
set -uo pipefail

binaries=()
for binary; do
    binaries+=("$(realpath -m -- "$binary")")
done
cd "$(dirname "$0")/.." || exit 1
scratch=$(mktemp -d) || exit 1
trap 'rm -rf "$scratch"' EXIT

passed=0 failed=0 skipped=0

# add STATUS PASSED FAILED SKIPPED. A crash, a leak found at exit or a run without any test
# shows in no test's own result, so it counts as one failure.
add() {
    passed=$((passed + $2)) failed=$((failed + $3)) skipped=$((skipped + $4))
    if (($3 == 0 && ($1 != 0 || $2 + $4 == 0))); then
        failed=$((failed + 1))
    fi
}

for binary in "${binaries[@]}"; do
    CMOCKA_MESSAGE_OUTPUT=stdout UBSAN_OPTIONS=halt_on_error=1:print_stacktrace=1 \
        "$binary" >"$scratch/log" 2>&1
    status=$?
    read -r good bad left < <(awk '
        /\[ RUN      \]/ { started++; running = 1 }
        /\[       OK \]/ && running { good++; running = 0 }
        /\[  SKIPPED \]/ && running { left++; running = 0 }
        /\[  FAILED  \]/ { running = 0 }
        END { print good + 0, started - good - left, left + 0 }' "$scratch/log")
    if ((status == 0 && bad == 0 && good + left > 0)); then
        echo "${binary##*/}: ok ($good)"
    else
        cat "$scratch/log"
        echo "${binary##*/}: FAILED (exit status $status)"
    fi
    add "$status" "$good" "$bad" "$left"
done

# The tests mostly wait for servers, so there are more workers than processors.
workers=$(($(nproc) * 2))
/usr/bin/python3 -m pytest -q -n $((workers < 8 ? workers : 8)) --junitxml "$scratch/junit.xml"
status=$?
# pytest's own summary counts a test twice when its clean-up fails too.
read -r good bad left < <(/usr/bin/python3 - "$scratch/junit.xml" <<'PYTHON'
import sys
from xml.etree import ElementTree

tests = {}
for case in ElementTree.parse(sys.argv[1]).iter("testcase"):
    name = case.get("classname"), case.get("name")
    tests.setdefault(name, set()).update(child.tag for child in case)
bad = sum(bool(tags & {"failure", "error"}) for tags in tests.values())
left = sum(tags == {"skipped"} for tags in tests.values())
print(len(tests) - bad - left, bad, left)
PYTHON
)
add "$status" "${good:-0}" "${bad:-0}" "${left:-0}"

summary="$passed passed, $failed failed"
if ((skipped > 0)); then
    summary+=", $skipped skipped"
fi
echo "$summary"
((failed == 0))

#!/bin/sh
# Fails if an #include goes up the layers that docs/architecture.md lists, or if files include each
# other in a circle, or if a kind of cache is named outside its layer. Run it in the top directory.
set -eu

sources=$(find cli fcgi engine -name '*.[ch]' | sort)

# shellcheck disable=SC2086 # a list of words
includes=$(awk '
    function layer(path) {
        while (!(path in rank) && sub("[^/]+/?$", "", path))
            ;
        return path
    }
    function module(path) {
        sub(/\.[ch]$/, "", path)
        return path
    }
    FILENAME ~ /\.md$/ {
        if (/^## /) listing = /^## Layers/
        if (listing && split($0, cell, "`") > 2 && cell[1] == "| ") rank[cell[2]] = FNR
        next
    }
    /^#include "(cli|fcgi|engine)\// {
        split($0, word, "\"")
        if (layer(FILENAME) == "engine/" && FILENAME ~ "^engine/.*/") fault = "is in no layer"
        else if (rank[layer(word[2])] < rank[layer(FILENAME)]) fault = "includes " word[2] ", which is above it"
        else fault = ""
        if (fault) { print FILENAME ":" FNR ": " fault > "/dev/stderr"; failed = 1 }
        print module(FILENAME), module(word[2])
    }
    END { exit failed }' docs/architecture.md $sources)

echo "$includes" | tsort >/dev/null

# shellcheck disable=SC2086
if grep -nE "\b(nginx|apache|external)_cache\b|'(nginx|apache|external|gateway)'" $sources sql/*.sql |
    grep -v '^engine/caches/'; then
    echo "Only engine/caches/ may name a kind of cache." >&2
    exit 1
fi

# A kind's folder is private to it, within the engine. keys/ reads the servers' keys.
for folder in engine/caches/*/; do
    kind=$(basename "$folder")
    # shellcheck disable=SC2086
    if grep -nE "\b${kind}_[a-z0-9_]+ ?\(|#include \"$folder|\(.*, \"$kind\"\)" $sources |
        grep -vE "^(cli/|engine/keys/|$folder)"; then
        echo "Reach $folder through the hooks of struct cache_kind." >&2
        exit 1
    fi
done

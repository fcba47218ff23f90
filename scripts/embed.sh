#!/bin/sh
# Turns text files into C, so that the binary needs nothing beside it.
#
#   embed.sh header NAME FILE...   an enum with one constant per file, and the table's declaration
#   embed.sh source NAME FILE...   the table
#
# schema/0001_index.sql under the name "schema" becomes SCHEMA_0001_INDEX, an index into schema_files.
set -eu
mode=$1
name=$2
shift 2
upper=$(printf %s "$name" | tr '[:lower:]' '[:upper:]')

if [ "$mode" = header ]; then
    printf '#pragma once\n#include "engine/base/embedded.h"\nenum %s_file {\n' "$name"
    printf '%s\n' "$@" | sed -e "s,^.*$name/,," -e 's,\.sql$,,' -e 's,[^A-Za-z0-9],_,g' |
        tr '[:lower:]' '[:upper:]' | sed "s/.*/    ${upper}_&,/"
    printf '    %s_FILE_COUNT\n};\n' "$upper"
    printf 'extern const struct embedded %s_files[%s_FILE_COUNT];\n' "$name" "$upper"
else
    printf '#include "%s_files.h"\nconst struct embedded %s_files[] = {\n' "$name" "$name"
    for file; do
        printf '{"%s", ""\n' "$file"
        sed -e 's/[\\"?]/\\&/g' -e 's/.*/"&\\n"/' "$file"
        printf '},\n'
    done
    printf '};\n'
fi

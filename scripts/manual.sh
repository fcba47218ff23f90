#!/bin/bash
# Prints a manual page. In FRAME, a line `@include PAGE` stands for that page of the docs.
# Usage: manual.sh docs/man/NAME.SECTION.md VERSION
set -euo pipefail

frame=$1 version=$2
page=$(basename "$frame" .md)
name=${page%.*}
released=$(sed -n '/^ -- /{s/.*>  //p;q}' debian/changelog)

# Drops the page's title, and turns each table into a list, which fits a narrow terminal: the
# first column is the term, the last describes it, and any between follow under their headings.
adapt() {
    awk '
        /^ *```/ { fenced = !fenced }
        # A block of code that opens the page is its synopsis.
        NR == 3 { synopsis = fenced; print synopsis ? "# SYNOPSIS\n" : "# DESCRIPTION\n" }
        synopsis && !fenced { print $0 "\n\n# DESCRIPTION"; synopsis = 0; next }
        fenced { print; next }
        /^# / { next }
        !/^\|/ { row = 0; print; next }
        {
            gsub(/\\\|/, "\001")
            last = split($0, cell, / *\| */) - 1
            if (++row == 1) split($0, heading, / *\| */)
            if (row <= 2) next
            text = cell[last]
            for (i = 3; i < last; i++)
                if (cell[i] != "") text = text " " heading[i] ": " cell[i] "."
            entry = cell[2] "\n: " text "\n"
            gsub(/\001/, "|", entry)
            print entry
        }' "$1" |
        # A link to another page becomes that page's name; one to anything else, its text.
        sed -E 's/\[([^][]+)\]\(([a-z\/-]+\.md)[^)]*\)/\1 (*\2*)/g; s/\[([^][]+)\]\([^):]*\)/\1/g'
}

while IFS= read -r line; do
    case $line in
        '@include '*) adapt "${line#* }" ;;
        *) printf '%s\n' "$line" ;;
    esac
done <"$frame" |
    lowdown -s -Tman --out-no-smarty --parse-no-metadata --parse-no-super --parse-no-autolink \
        -M "title=${name^^}" -M "section=${page##*.}" -M "source=larder $version" \
        -M "date=$(date -u -d "$released" +%F)" |
    # A terminal has no fixed-width font to set code apart, and what is pasted needs a real minus.
    sed -E 's/\\fC/\\fB/g; /^\./!s/\\?-/\\-/g'

# Bash completion for larder. The program itself says what may come next.
# shellcheck shell=bash

_larder() {
    local program=${1/#\~\//$HOME/}
    mapfile -t COMPREPLY < <("$program" --complete "${COMP_WORDS[@]:1:COMP_CWORD-1}" "$2" 2>/dev/null)
    # Each word is followed by its description. With no words, the shell offers file names.
    COMPREPLY=("${COMPREPLY[@]%%$'\t'*}")
}

complete -o default -F _larder larder

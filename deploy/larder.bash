# Bash completion for larder. Commands and options come from the program's own --help.
# shellcheck shell=bash

_larder() {
    local program=${1/#\~\//$HOME/} current=$2 previous=$3
    local overview names help word next command='' choices='' i
    COMPREPLY=()
    overview=$("$program" --help 2>/dev/null) || return
    names=$(sed -nE 's/^  ([a-z][a-z-]*( [a-z][a-z-]*)?)( .*)?$/\1/p' <<<"$overview")

    # A command's name has one word or two, and options may come before it.
    for ((i = 1; i < COMP_CWORD; i++)); do
        word=${COMP_WORDS[i]}
        case ${COMP_WORDS[i - 1]} in -c | --config | =) continue ;; esac
        next=${command:+$command }$word
        [[ $'\n'$names$'\n' == *$'\n'"$next"[$' \n']* ]] && command=$next
    done

    help=$overview
    if [[ $'\n'$names$'\n' == *$'\n'"$command"$'\n'* ]]; then
        # shellcheck disable=SC2086 # one word or two
        help+=$'\n'$("$program" $command --help 2>/dev/null)
    else
        choices=$(sed -nE "s/^${command:+$command }([a-z-]+).*/\1/p" <<<"$names" | sort -u)
    fi

    # With no answer, the shell offers file names.
    [[ $previous == -c || $previous == --* && $help == *" $previous "[A-Z]* ]] && return
    [[ $current == -* ]] && choices=$(sed -nE 's/^  (-., )?(--[a-z0-9-]+).*/\2/p' <<<"$help")
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$current")
}

complete -o default -F _larder larder

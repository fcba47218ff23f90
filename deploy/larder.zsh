#compdef larder
# Zsh completion for larder. The program itself says what may come next.

local line program=${${(Q)words[1]}/#\~\//$HOME/}
local -a choices
for line in ${(f)"$($program --complete "${(@Q)words[2,CURRENT-1]}" "$PREFIX" 2>/dev/null)"}; do
    choices+=("${${line/$'\t'/:}%:}")
done

if (( $#choices )); then
    _describe larder choices
else
    compset -P '--[a-z-]##='
    _files
fi

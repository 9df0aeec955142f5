
complete -r gitcoppice
complete -F _gitcoppice -o bashdefault -o default git-coppice

# Git's completion calls this for `git coppice`, and sets these variables.
_git_coppice() {
    local at=${__git_cmd_idx:-1}
    local COMP_WORDS=(git-coppice "${words[@]:at+1}") COMP_CWORD=$((cword - at))
    _gitcoppice git-coppice "$cur" "$prev"
    # As in git, options are offered only after a hyphen, which leaves room for files.
    local index
    for index in "${!COMPREPLY[@]}"; do
        [[ $cur != -* && ${COMPREPLY[index]} == -* ]] && unset "COMPREPLY[index]"
    done
    COMPREPLY=("${COMPREPLY[@]}")
    # Git turns off the space after a completed word.
    compopt +o nospace 2>/dev/null || true
}

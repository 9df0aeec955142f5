# This version's completion for git misses the commands that plugins add.
if test "$version" = 3.6.0
    complete -c git -f -n '__fish_git_using_command coppice' -a '(__fish_git_complete_custom_command coppice)'
end

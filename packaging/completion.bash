# shellcheck shell=bash
# Completion for Dike's commands, from their own --help.

_dike_profiles() {
    local folder=${DIKE_CONFIG_DIR:-${XDG_CONFIG_HOME:-$HOME/.config}/dike}
    [[ $EUID != 0 || -n ${DIKE_CONFIG_DIR-} ]] || folder=/etc/dike
    find "$folder/profiles" -name profile.conf -printf '%P\n' 2>/dev/null | sed -n 's|^\([A-Za-z0-9_.@/-]*\)/profile.conf$|\1|p'
}

# Prints each command of the program, such as "user add".
_dike_commands() {
    "$1" --help | sed -nE '/^Commands:/,/^$/s/^  ([a-z]+( [a-z]+)?)  +[A-Z].*/\1/p'
}

_dike() {
    local commands command='' word choices
    commands=$(_dike_commands "$1")
    for word in "${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        if [[ $word =~ ^[a-z]+$ ]] && grep -qE "^$command$word( |\$)" <<<"$commands"; then command+="$word "; fi
    done
    if [[ $3 == --profile ]]; then
        choices=$(_dike_profiles)
    elif [[ $2 == -* ]]; then
        # shellcheck disable=SC2086 # the command's words
        choices=$("$1" $command --help | grep -oE -- '--[a-z][a-z-]*' | sort -u)
    else
        choices=$(sed -nE "s/^$command([a-z]+).*/\1/p" <<<"$commands" | sort -u)
    fi
    mapfile -t COMPREPLY < <(compgen -W "$choices" -- "$2")
}

complete -o default -F _dike dike dike-chmod dike-chown dike-setup

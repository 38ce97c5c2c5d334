# shellcheck shell=bash
# The tour that `up` ends with. It fails if any step goes otherwise than it says.

tour_say() {
    printf '\n# %s\n' "$*"
}

# tour_step STATUS PROFILE COMMAND: shows the line of shell, then runs that same line.
tour_step() {
    local status=0
    printf '%13s$ %s\n' "$2" "$3"
    DIKE_PROFILE=$2 timeout 60 bash -c "$3" </dev/null 2>&1 | sed 's/^/               /' || status=$?
    ((status == $1)) || fail "in the tour, this ended with status $status instead of $1: $3"
}

tour_allowed() { tour_step 0 "$@"; }
tour_refused() { tour_step 1 "$@"; }

tour() {
    # A new name each time, because the tour ends by removing the folder.
    local folder=/acme/tour-$((1000 + SRANDOM % 9000))
    local file=$folder/q3.txt
    umask 022

    tour_say "A short tour. Each prompt names the profile that runs the command."
    tour_allowed acme/admin "dike mkdir $folder && dike-chown alice:staff $folder"

    tour_say "acme's alice writes a file."
    tour_allowed acme/alice "echo 'Sales are up.' | dike put - $file"
    tour_allowed acme/alice "dike ls -l $folder"

    tour_say "globex's alice has the same uid, and cannot see it."
    tour_allowed globex/alice 'dike whoami'
    tour_refused globex/alice "dike cat $file"

    tour_say "acme shares it read-only, and globex's admin assigns it to alice."
    tour_allowed acme/alice "dike share $file --with globex --rights r"
    tour_allowed globex/admin "dike-chown alice:staff $file && dike-chmod 600 $file"

    tour_say "She reads it, and cannot write it."
    tour_allowed globex/alice "dike cat $file"
    tour_refused globex/alice "echo 'Sales are down.' | dike put - $file"

    tour_say "acme unshares it, and it is gone."
    tour_allowed acme/alice "dike unshare $file --with globex"
    tour_refused globex/alice "dike cat $file"

    quietly dike rm -r "$folder" --profile acme/admin
}

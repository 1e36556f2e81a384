# What every test script can call, in a guest or on the host. A script ends at its first failed command.
set -Eeuo pipefail
trap 'echo "failed: $BASH_COMMAND" >&2' ERR
umask 022
export LC_ALL=C
mds=192.0.2.1
programs=$PWD/programs

# report KEY VALUE: hands a value to the test.
report() { echo "@$1=$2"; }

# mount_data [MOUNT OPTION...]: mounts /data at /mnt, and reports the version and layout type that the kernel chose.
mount_data() {
    mount -t nfs "$@" "$mds:/data" /mnt
    report version "$(grep -oP '\bvers=\K[0-9.]+' /proc/self/mountstats)"
    report layout "$(grep -oP 'pnfs=\K[^,]+' /proc/self/mountstats)"
}

# report_id FILE: reports the file id of /mnt/FILE, which names its data files.
report_id() { report "id:$1" "$(stat -c %i "/mnt/$1")"; }

# calls OPERATION: how many the mount has sent, to the MDS and the DSs together.
calls() { awk -v name="$1:" '$1 == name { sum += $2 } END { print sum + 0 }' /proc/self/mountstats; }

# copy FROM TO [DD OPERAND...]: unlike cp, it never looks for holes or asks the server to copy.
copy() { dd if="$1" of="$2" bs=1M status=none "${@:3}"; }

# describe DIR: a line for each name, and a checksum for each file. No times, so that two trees can be compared.
describe() (
    cd "$1"
    find . -mindepth 1 -type f -printf '%p file %m %U:%G links=%n size=%s\n' \
        -o -type l -printf '%p -> %l\n' -o -printf '%p %y %m %U:%G\n' | sort
    find . -type f -exec md5sum {} + | sort -k 2
)

# as_user ID COMMAND...
as_user() { setpriv --reuid "$1" --regid "$1" --clear-groups "${@:2}"; }

# refused PATTERN COMMAND...: fails unless COMMAND does, with a message that matches.
refused() {
    local message
    if message=$("${@:2}" 2>&1); then
        echo "not refused: ${*:2}" >&2
        return 1
    fi
    [[ $message =~ $1 ]] || { echo "${*:2}: expected '$1', but got: $message" >&2; return 1; }
}

# program NAME ARGUMENT...: runs one of rig/programs.
program() { python3 -BS "$programs/$1.py" "${@:2}"; }

# remount [MOUNT OPTION...]: leaves the kernel with no cached data, no layouts and no delegations.
remount() {
    umount /mnt
    mount_data "$@"
}

# errors OPERATION: how many of the mount's calls have failed.
errors() { awk -v name="$1:" '$1 == name { sum += $10 } END { print sum + 0 }' /proc/self/mountstats; }

# put_synced FROM FD: writes at the descriptor's position, and syncs.
put_synced() { dd if="$1" bs=1M conv=fsync status=none >&"$2"; }

# try_flock [OPTION...] FD: prints "granted" or "refused". Any other error is a failure.
try_flock() {
    local status=0
    flock -n -E 100 "$@" || status=$?
    case $status in 0) echo granted ;; 100) echo refused ;; *) return "$status" ;; esac
}

# start_load SEED: starts programs/mixed_load.py, which then waits for `load COMMAND`.
start_load() { coproc loader { program mixed_load "$1"; }; }
load() {
    local line
    echo "$*" >&"${loader[1]}"
    while IFS= read -r -u "${loader[0]}" line; do
        [ -n "$line" ] || return 0
        echo "$line"
    done
    return 1
}

# write_at FROM OFFSET FILE [DD OPERAND...], read_at FILE OFFSET LENGTH [DD OPERAND...]
write_at() { copy "$1" "$3" seek="$2" oflag=seek_bytes conv=notrunc,fsync "${@:4}"; }
read_at() { dd if="$1" skip="$2" count="$3" iflag=skip_bytes,count_bytes bs=1M status=none "${@:4}"; }

# same DIR DIR: fails unless `describe` gives the same for both.
same() {
    local one other
    one=$(describe "$1")
    other=$(describe "$2")
    diff <(echo "$one") <(echo "$other") >&2
}

#!/usr/bin/env bash
# Builds the image, runs it, and gets a forecast from it.
#
#   deploy/smoke.sh [ARGUMENTS FOR THE BUILD]
#
#   ENGINE      docker, podman or buildah (default: the first of buildah, podman, docker installed)
#   VARIANT     full or serving (default: full)
#   IMAGE       the tag to build (default: hemocast:local, or hemocast:serving)
#   PROCESSES   to serve with (default: 1)
#   BASE_IMAGE  in place of the Dockerfile's
# shellcheck disable=SC2016  # Quoted scripts are for the shell that they are handed to.
set -euo pipefail
cd "$(dirname "$0")/.."

fail() {
    echo "FAILED: $*" >&2
    exit 1
}

engine=${ENGINE:-$(basename "$(type -P buildah podman docker | head -n 1)")}
[ -n "$engine" ] || fail "install docker, podman or buildah"
variant=${VARIANT:-full}
image=${IMAGE:-hemocast:${variant/full/local}}
container=hemocast-smoke-$$
scratch=$(mktemp -d)
port=$(python3 -c 'import socket; print(socket.create_server(("127.0.0.1", 0)).getsockname()[1])')

# Each engine gives the same verbs.
if [ "$engine" = buildah ]; then
    # The OCI format has no place for a health check.
    build() { buildah build --format docker "$@"; }
    start() {
        buildah from --name "$container" "$image" >/dev/null
        install -d -m 1777 "$scratch/tmp" "$scratch/data"
        inside env "$1" sh -c 'echo $$ >/tmp/pid; exec "$@"' - \
            hemocast "${@:2}" --host 127.0.0.1 --port "$port" >"$scratch/log" 2>&1 &
        service=$!
    }
    # Buildah has no --read-only; the last check below shows that the root was left as it was.
    inside() {
        buildah run --network host -v "$scratch/tmp:/tmp" -v "$scratch/data:/data" "$container" -- "$@"
    }
    logs() { cat "$scratch/log"; }
    running() { kill -0 "$service" 2>/dev/null; }
    stop() { inside sh -c 'kill "$(cat /tmp/pid)"' && wait "$service"; }
    remove() { buildah rm "$container"; }
    inner_port=$port
else
    build() { if [ "$engine" = podman ]; then podman build --format docker "$@"; else docker build "$@"; fi; }
    start() {
        "$engine" run --detach --name "$container" --read-only --tmpfs /tmp --cap-drop ALL \
            --publish "127.0.0.1:$port:8000" --env "$1" "$image" "${@:2}" >/dev/null
    }
    inside() { "$engine" exec "$container" "$@"; }
    logs() { "$engine" logs "$container" 2>&1; }
    running() { [ "$("$engine" inspect --format '{{.State.Running}}' "$container")" = true ]; }
    stop() { "$engine" kill --signal TERM "$container" >/dev/null && [ "$("$engine" wait "$container")" = 0 ]; }
    remove() { "$engine" rm --force --volumes "$container"; }
    inner_port=8000
fi

clean_up() {
    local status=$?
    set +e
    [ "$status" = 0 ] || logs 2>/dev/null | grep -v '^\[cache\]' | tail -n 20 >&2
    { running && stop; remove; } >/dev/null 2>&1
    rm -rf "$scratch"
    exit "$status"
}
service=
trap clean_up EXIT

# numba says what it loads and saves; a kernel that it saves was compiled at run time.
check_kernels() {
    local loaded compiled
    loaded=$(grep -c '\[cache\] data loaded' <<<"$2" || true)
    compiled=$(grep -c '\[cache\] data saved' <<<"$2" || true)
    echo "$1: $loaded kernels loaded from the image, $compiled compiled"
    [ "$loaded" -gt 0 ] && [ "$compiled" = 0 ] || fail "the precompiled kernels were not used"
}

readmission() {
    python3 -c '
import json, sys
forecast = json.load(sys.stdin)
risk = {risk["within_days"]: risk["probability"] for risk in forecast["readmission"]}[30]
assert 0 < risk < 1 and len(forecast["trajectory"]["quantiles"]["0.5"]) > 30
print(risk)'
}

get() { curl --silent --show-error --fail-with-body --noproxy '*' "http://127.0.0.1:$port$1" "${@:2}"; }

build --tag "$image" --build-arg "VARIANT=$variant" ${BASE_IMAGE:+--build-arg "BASE_IMAGE=$BASE_IMAGE"} "$@" .
start NUMBA_DEBUG_CACHE=1 serve --demo --processes "${PROCESSES:-1}"
deadline=$((SECONDS + 120))
until get /health/ready >/dev/null 2>&1; do
    running || fail "the service stopped"
    [ "$SECONDS" -lt "$deadline" ] || fail "the service was not ready in two minutes"
    sleep 1
done
inside hemocast-health "$inner_port" >/dev/null || fail "the health check fails"

user=$(inside id -u)
[ "$user" != 0 ] || fail "the image runs as root"
echo "Healthy, as user $user"

example=examples/history.json
post=(--header 'Content-Type: application/json' --data-binary "@$example")
risk=$(get /v1/predictions "${post[@]}" | readmission)
echo "30-day readmission over HTTP: $risk"
[[ $(get /v1/predictions/report "${post[@]}") = *'<svg'* ]] || fail "the report has no chart"
[[ $(get /) = *data-text* ]] || fail "the first page has no examples"
get /static/swagger-ui-bundle.js >/dev/null
check_kernels "The service, on $(inside hemocast-cpu | sed -n 1p)" "$(logs)"

# Hiding AVX2 from the loader makes this look like an older processor.
older=(env GLIBC_TUNABLES=glibc.cpu.hwcaps=-AVX2 NUMBA_DEBUG_CACHE=1)
[ "$(inside "${older[@]}" hemocast-cpu)" = generic ] || fail "an older processor was not noticed"
output=$(inside "${older[@]}" sh -c 'echo "$1" >/tmp/history.json; hemocast predict --demo /tmp/history.json' - "$(cat "$example")")
check_kernels "The command line, on generic" "$output"
risk=$(grep -v '^\[cache\]' <<<"$output" | readmission)
echo "30-day readmission on generic: $risk"

megabytes=$(inside sh -c 'du -sx --apparent-size -B MB / 2>/dev/null || true' | cut -d M -f 1)
echo "Its files take $megabytes MB"
if [ "$variant" = serving ]; then
    [ "$megabytes" -lt 600 ] || fail "the serving image is over 600 MB"
    output=$(inside hemocast train /tmp 2>&1) && fail "the serving image trains"
    [[ $output = *"'train' extra"* ]] || fail "training is not refused clearly: $output"
fi
inside hemocast db backup /tmp/backup.db || fail "the database cannot be backed up"

# The user owns nothing in the image, so whatever it owns now it has written.
written=$(inside sh -c '
    find / -regex "/\(proc\|sys\|dev\|tmp\|data\)" -prune -o -user "$1" -print 2>/dev/null
    find /opt -writable' - "$user")
[ -z "$written" ] || fail "written or writable outside /tmp and /data: $written"
echo "Nothing was written outside /tmp and /data"

stop || fail "SIGTERM did not end the service cleanly"
echo "The image $image passed, with $engine."

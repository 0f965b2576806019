# What the checks share. Each is a script of its own, and can be run alone.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

target=$(realpath -m "${CARGO_TARGET_DIR:-target}")
export PATH="$target/tools/bin:$PATH"
scratch=$(mktemp -d)
started=()
trap 'kill "${started[@]}" 2>/dev/null || true; rm -rf "$scratch"' EXIT

step() { printf '\n== %s\n' "$*"; }
fail() { echo "FAILED: $*" >&2; exit 1; }
skipped() { echo "SKIPPED: $*" | tee -a "${SKIPPED_LOG:-/dev/null}" >&2; }

# Installs the Debian packages that are missing. It upgrades nothing that is named.
need() {
  local name missing=() sudo=
  for name in "$@"; do
    [ "$(dpkg-query -Wf '${db:Status-Status}' "$name" 2>/dev/null)" = installed ] || missing+=("$name")
  done
  [ ${#missing[@]} -gt 0 ] || return 0
  [ "$(id -u)" = 0 ] || sudo=sudo
  $sudo apt-get update -qq
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends --no-upgrade \
    "${missing[@]}" >/dev/null
}

# need_tool NAME VERSION: installs a cargo tool under the target folder, if it is missing.
need_tool() {
  "$1" --version 2>/dev/null | grep -qF "$2" ||
    cargo install --quiet --locked --debug --root "$target/tools" "$1" --version "$2"
}

# serve COMMAND...: starts a server, and sets $port to where it says that it listens.
serve() {
  local log="$scratch/server-${#started[@]}.log"
  "$@" >"$log.out" 2>"$log" &
  started+=($!)
  for _ in $(seq 200); do
    port=$(sed -n 's/.*listening on .*:\([0-9]*\)$/\1/p' "$log" | head -n 1)
    [ -z "$port" ] || return 0
    sleep 0.1
  done
  fail "$1 did not start: $(cat "$log")"
}

# same EXPECTED ACTUAL
same() { [ "$1" = "$2" ] || fail "expected '$1', got '$2'"; }

#!/bin/sh
# trustctl: the official Deno binary and the program, as a tar.gz after this script.
# Once it is unpacked, a start uses only shell built-ins.

is_ours() { [ -d "$1" ] && [ ! -L "$1" ] && [ -O "$1" ]; }

# Nobody else may be able to swap the folder between the check and the exec.
is_safe_base() { [ -d "$1" ] && { [ -O "$1" ] || [ -k "$1" ]; }; }

start() {
  # Room for a whole run without a collection.
  entry=main tuning=--min-semi-space-size=16
  # A small bundle is cached with all its code compiled. One signature is over before V8's helper
  # threads and its middle compilers repay their start.
  case "$* " in
    "verify "*) entry=verify tuning=$tuning,--no-lazy ;;
    # A batch collects many times in any case, and reusing memory is cheaper than mapping more.
    "ca sign"*" --batch"*) tuning=--min-semi-space-size=4,--max-semi-space-size=4 ;;
    "ca sign "*) entry=sign tuning=$tuning,--no-lazy,--single-threaded,--no-sparkplug,--no-maglev ;;
  esac
  unset @UNSET@
  # A start is mostly page faults, and a heap that grows in large steps takes fewer. Each entry has
  # its own cache, because V8 discards code that was compiled under other flags.
  GLIBC_TUNABLES=${GLIBC_TUNABLES-glibc.malloc.hugetlb=1:glibc.malloc.top_pad=4000000} \
    DENO_DIR="$app/cache-$entry" DENO_NO_PACKAGE_JSON=1 DENO_NO_UPDATE_CHECK=1 \
    exec "$app/deno" run --v8-flags=$tuning @FLAGS@ "$app/$entry.js" "$@"
}

fail() {
  echo "error: $1" >&2
  exit 2
}

payload() { tail -n +@PAYLOAD_LINE@ "$0"; }

checksum() {
  if command -v sha256sum >/dev/null; then sha256sum; else shasum -a 256; fi
}

# Unpacks beside the final folder and renames, so that a folder that is there is whole.
unpack() (
  umask 077
  if [ ! -k "$base" ] && [ -n "$(find "$base/." -prune -perm -002)" ]; then exit 1; fi
  mkdir "$home" || is_ours "$home" || exit 1
  chmod 700 "$home" && work=$(mktemp -d "$home/unpacking.XXXXXX") || exit 1
  trap 'rm -rf "$work"' EXIT
  mkdir "$work/@BUILD@" && payload | tar -xzof - -C "$work/@BUILD@" || exit 1
  # This fails on a file system that is mounted noexec.
  "$work/@BUILD@/deno" --version >/dev/null || exit 1
  sync "$work/@BUILD@"/* || sync
  # If another start got there first, its folder stays and this one is dropped.
  mv "$work/@BUILD@" "$home/" || [ -x "$app/deno" ]
)

for pass in find unpack; do
  if [ "$pass" = unpack ]; then
    case $(payload | checksum) in
      @SHA256@*) ;;
      *) fail "$0 is damaged (its checksum is wrong); copy it again" ;;
    esac
  fi
  for base in "${XDG_CACHE_HOME:-${HOME:+$HOME/.cache}}" "$XDG_RUNTIME_DIR" "$TMPDIR" /tmp /var/tmp; do
    case $base in /*) ;; *) continue ;; esac
    case $pass:$base in unpack:*/.cache | "unpack:$XDG_CACHE_HOME") mkdir -m 700 "$base" 2>/dev/null ;; esac
    is_safe_base "$base" || continue
    home=$base/trustctl
    # A shared folder needs one for each user.
    if [ -k "$base" ]; then home=$home-$(id -u); fi
    app=$home/@BUILD@
    if [ "$pass" = unpack ]; then unpack 2>/dev/null </dev/null || continue; fi
    if is_ours "$home" && is_ours "$app" && [ -O "$app/deno" ] && [ -O "$app/main.js" ]; then
      start "$@"
    fi
  done
done
fail "trustctl needs a folder of your own to unpack into, with room and without noexec; set XDG_CACHE_HOME"

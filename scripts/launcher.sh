#!/bin/sh
# trustctl: the official Deno binary and the program, as a tar.gz after this script.
# Once it is unpacked, a start uses only shell built-ins.

is_ours() { [ -d "$1" ] && [ ! -L "$1" ] && [ -O "$1" ]; }

# Nobody else may be able to swap the folder between the check and the exec.
is_safe_base() { [ -d "$1" ] && { [ -O "$1" ] || [ -k "$1" ]; }; }

# Whatever cleans /tmp or a cache may take some files and leave the rest.
is_whole() {
  set -- "$app"/*.js
  [ $# -ge @PARTS@ ] && [ -O "$app/deno" ] && [ -O "$app/main.js" ] && [ -O "$app/parts.sha256" ]
}

start() {
  # For a fleet's garbage, reusing a little memory is cheaper than mapping more.
  entry=main tuning=--min-semi-space-size=4,--max-semi-space-size=4
  # A small bundle is cached with all its code compiled. One signature is over before V8's helper
  # threads and its middle compilers repay their start.
  case "$* " in
    "verify "*) entry=verify tuning=$tuning,--no-lazy ;;
    "ca sign"*" --batch"*) ;;
    "ca sign "*) entry=sign tuning=--min-semi-space-size=16,--no-lazy,--single-threaded,--no-sparkplug,--no-maglev ;;
  esac
  unset @UNSET@
  # A start is mostly page faults, and a heap that grows in large steps takes fewer. Each entry has
  # its own cache, because V8 discards code that was compiled under other flags.
  GLIBC_TUNABLES=${GLIBC_TUNABLES-glibc.malloc.hugetlb=1:glibc.malloc.top_pad=16000000} \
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

give_up() {
  echo "$1"
  exit 1
}

# Unpacks beside the final folder and renames, so that a file that is there is whole. If it fails,
# it prints why.
unpack() (
  umask 077
  [ -d "$base" ] || give_up "there is no such folder"
  if [ ! -k "$base" ] && [ -n "$(find "$base/." -prune -perm -002)" ]; then
    give_up "anyone can write to it, and it has no sticky bit (chmod +t)"
  fi
  is_safe_base "$base" || give_up "it belongs to another user"
  mkdir "$home" || [ -e "$home" ] || give_up "it cannot be written to"
  is_ours "$home" || give_up "$home is not a folder of yours"
  chmod 700 "$home" && work=$(mktemp -d "$home/unpacking.XXXXXX") ||
    give_up "$home cannot be written to"
  trap 'rm -rf "$work"' EXIT
  command -v tar >/dev/null && command -v gzip >/dev/null || give_up "tar or gzip is not installed"
  mkdir "$work/@BUILD@" && payload | tar -xzomf - -C "$work/@BUILD@" ||
    give_up "unpacking failed; it takes about 100 MB"
  [ -x "$work/@BUILD@/deno" ] || give_up "it is mounted noexec"
  "$work/@BUILD@/deno" --version >/dev/null || give_up "Deno for @TARGET@ does not run here"
  sync "$work/@BUILD@"/* || sync
  # A folder that is there already may be in use, so it stays and gets each file anew.
  mv "$work/@BUILD@" "$home/" || { is_ours "$app" && mv -f "$work/@BUILD@"/* "$app/"; } ||
    give_up "$app is in the way"
)

causes=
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
    home=$base/trustctl
    # A shared folder needs one for each user.
    if [ -k "$base" ]; then home=$home-$(id -u); fi
    app=$home/@BUILD@
    if [ "$pass" = unpack ] && ! cause=$(unpack 2>/dev/null </dev/null); then
      causes="$causes
  $base: $cause"
    elif is_safe_base "$base" && is_ours "$home" && is_ours "$app" && is_whole; then
      start "$@"
    fi
  done
done
fail "trustctl could not unpack itself; to try another folder, set XDG_CACHE_HOME$causes"

#!/bin/sh
# trustctl: the official Deno binary and the program, as a tar.gz after this script.
# Once it is unpacked, a start uses only shell built-ins.

is_ours() { [ -d "$1" ] && [ ! -L "$1" ] && [ -O "$1" ]; }

# Nobody else may be able to swap the folder between the check and the exec.
is_safe_base() { [ -d "$1" ] && { [ -O "$1" ] || [ -k "$1" ]; }; }

# In any other base, others can swap the folder at any time. So it is opened once, and from then on
# is checked and used only through that descriptor.
pin() {
  is_ours "$app" && command exec 9<"$app" || return
  # Deno lets the program read nothing under /proc, so selftest needs the folder's own path.
  unpinned=$app app=/proc/self/fd/9
  [ -O "$app/" ]
}

# Whatever cleans /tmp or a cache may take some files and leave the rest.
is_whole() {
  set -- "$app"/*.js
  [ $# -ge @PARTS@ ] && [ -O "$app/deno" ] && [ -O "$app/main.js" ] && [ -O "$app/parts.sha256" ]
}

start() {
  cache=$app/cache
  # A start is mostly page faults, and a heap that grows in large steps takes fewer.
  malloc=glibc.malloc.hugetlb=1:glibc.malloc.top_pad=16000000
  # For a fleet's garbage, reusing a little memory is cheaper than mapping more.
  entry=main tuning=--min-semi-space-size=4,--max-semi-space-size=4
  # A small bundle is cached with all its code compiled, and with its source positions: without
  # them, V8 parses functions again to record where an error was made, even one that is caught.
  compiled=--no-lazy,--no-enable-lazy-source-positions
  case "$* " in
    "verify "*) entry=verify tuning=$tuning,$compiled ;;
    "node install "*) entry=install tuning=--min-semi-space-size=16,$compiled ;;
    "ca sign"*" --batch"*) ;;
    "ca sign "*)
      # A large log is read in one go and mostly kept, so collecting early would free little.
      entry=sign tuning=--min-semi-space-size=16,--max-semi-space-size=16,--initial-old-space-size=256
      # One signature is over before machine code, or a heap for each thread, repays its cost.
      tuning=$tuning,$compiled,--no-sparkplug,--no-maglev,--regexp-tier-up-ticks=20
      malloc=$malloc:glibc.malloc.arena_max=1
      # All times are UTC, so the tables of time zones need not be opened.
      tuning=$tuning,--no-icu-timezone-data
      ;;
  esac
  # Deno reopens its cache, and V8 its built-in code, by real paths, which are not pinned.
  if [ "$app" = /proc/self/fd/9 ]; then
    cache=/dev/null/none tuning=$tuning,--no-short-builtin-calls
    export TRUSTCTL_UNPACKED="$unpinned"
  fi
  unset @UNSET@
  # Each entry has its own cache, because V8 discards code that was compiled under other flags.
  GLIBC_TUNABLES=${GLIBC_TUNABLES-$malloc} \
    DENO_DIR="$cache-$entry" DENO_NO_PACKAGE_JSON=1 DENO_NO_UPDATE_CHECK=1 \
    exec "$app/deno" run --v8-flags=$tuning @FLAGS@ "$app/$entry.js" "$@"
}

fail() {
  echo "error: $1" >&2
  exit 2
}

payload() { tail -n +@PAYLOAD_LINE@; }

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
  mkdir "$home" || [ -e "$home" ] || give_up "it cannot be written to"
  # From here on, paths are relative, so that a swap of the folder cannot redirect them.
  is_ours "$home" && cd -P "$home" && [ -O . ] && [ "${PWD##*/}" = "${home##*/}" ] ||
    give_up "$home is not a folder of yours"
  chmod 700 . && work=$(mktemp -d ./unpacking.XXXXXX) || give_up "$home cannot be written to"
  trap 'rm -rf "$work"' EXIT
  command -v tar >/dev/null && command -v gzip >/dev/null || give_up "tar or gzip is not installed"
  mkdir "$work/@BUILD@" && payload | tar -xzomf - -C "$work/@BUILD@" ||
    give_up "unpacking failed; it takes about 100 MB"
  [ -x "$work/@BUILD@/deno" ] || give_up "it is mounted noexec"
  "$work/@BUILD@/deno" --version >/dev/null || give_up "Deno for @TARGET@ does not run here"
  sync "$work/@BUILD@"/* || sync
  # A folder that is there already may be in use, so it stays and gets each file anew.
  mv "$work/@BUILD@" . || { is_ours @BUILD@ && mv -f "$work/@BUILD@"/* @BUILD@/; } ||
    give_up "$app is in the way"
)

is_open() {
  [ -d "$1" ] && [ ! -k "$1" ] && { [ ! -O "$1" ] || [ -n "$(find "$1/." -prune -perm -002)" ]; }
}

# An open base, such as Kubernetes' emptyDir, comes last, since a start from there is slower.
causes=
for pass in find-safe find-open unpack-safe unpack-open; do
  if [ "$pass" = unpack-safe ]; then
    case $(payload <"$0" | checksum) in
      @SHA256@*) ;;
      *) fail "$0 is damaged (its checksum is wrong); copy it again" ;;
    esac
  fi
  for base in "${XDG_CACHE_HOME:-${HOME:+$HOME/.cache}}" "$XDG_RUNTIME_DIR" "$TMPDIR" /tmp /var/tmp; do
    case $base in /*) ;; *) continue ;; esac
    case $pass:$base in unpack-safe:*/.cache | "unpack-safe:$XDG_CACHE_HOME") mkdir -m 700 "$base" 2>/dev/null ;; esac
    case $pass in
      unpack-safe) is_open "$base" && continue ;;
      *-open) is_open "$base" || continue ;;
    esac
    home=$base/trustctl
    # A shared folder needs one for each user.
    case $pass in
      *-open) home=$home-open-$(id -u) ;;
      *) if [ -k "$base" ]; then home=$home-$(id -u); fi ;;
    esac
    app=$home/@BUILD@
    if [ "${pass%-*}" = unpack ] && ! cause=$(unpack 2>/dev/null <"$0"); then
      causes="$causes
  $base: $cause"
      continue
    fi
    case $pass in
      *-safe) is_safe_base "$base" && is_ours "$home" && is_ours "$app" ;;
      *-open) is_ours "$home" && pin ;;
    esac && is_whole && start "$@"
  done
done
fail "trustctl could not unpack itself; to try another folder, set XDG_CACHE_HOME$causes"

/*
 * Mounts that a test cannot make, by LD_PRELOAD. Under $MOUNT_DIR, $MOUNT_KIND is
 *   exfat  everything is made with mode 0755, chmod has no effect, and chown and links fail
 *   ro     creating a file and chmod fail with EROFS
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int is_on(const char *kind, const char *path) {
  char whole[2 * PATH_MAX], here[PATH_MAX];
  const char *dir = getenv("MOUNT_DIR");
  if (*path == '/') snprintf(whole, sizeof whole, "%s", path);
  else snprintf(whole, sizeof whole, "%s/%s", getcwd(here, sizeof here), path);
  return !strcmp(getenv("MOUNT_KIND"), kind) && !strncmp(whole, dir, strlen(dir));
}

static int is_open_on(const char *kind, int fd) {
  char link[32], path[PATH_MAX] = {0};
  snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
  return readlink(link, path, sizeof path - 1) > 0 && is_on(kind, path);
}

static int fail(int code) {
  errno = code;
  return -1;
}

int open64(const char *path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  int mode = flags & O_CREAT ? va_arg(rest, int) : 0;
  va_end(rest);
  if (flags & O_CREAT && is_on("ro", path)) return fail(EROFS);
  int fd = REAL(open64)(path, flags, mode);
  if (fd >= 0 && flags & O_CREAT && is_on("exfat", path)) REAL(fchmod)(fd, 0755);
  return fd;
}

int fchmod(int fd, mode_t mode) {
  if (is_open_on("ro", fd)) return fail(EROFS);
  return is_open_on("exfat", fd) ? 0 : REAL(fchmod)(fd, mode);
}

int fchown(int fd, uid_t uid, gid_t gid) {
  return is_open_on("exfat", fd) ? fail(EPERM) : REAL(fchown)(fd, uid, gid);
}

int linkat(int from_dir, const char *from, int to_dir, const char *to, int flags) {
  return is_on("exfat", to) ? fail(EPERM) : REAL(linkat)(from_dir, from, to_dir, to, flags);
}

/*
 * Fault injection from outside the program, by LD_PRELOAD. It numbers every call that changes a
 * path under $FAULT_DIR, on any thread, appends it to $FAULT_TRACE, and at call $FAULT_AT does what
 * $FAULT_MODE says:
 *   kill  SIGKILL before the call
 *   tear  as kill, but a write first gets half of its bytes out
 *   full  this call and all later ones that need space fail with ENOSPC, a write after half
 *   blip  as full, but only one call fails: the next that is about a certificate
 */
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>

#define REAL(name) ((__typeof__(&name))dlsym(RTLD_NEXT, #name))

static int calls, blips;

static const char *path_of(int fd, char *buffer) {
  char link[32];
  snprintf(link, sizeof link, "/proc/self/fd/%d", fd);
  ssize_t length = readlink(link, buffer, PATH_MAX - 1);
  buffer[length < 0 ? 0 : length] = 0;
  return buffer;
}

/* Returns whether the call must fail for lack of space. */
static int fault(const char *call, const char *path, int fd, const void *data, size_t size) {
  const char *dir = getenv("FAULT_DIR"), *mode = getenv("FAULT_MODE");
  if (!*path || strchr(path, ':') || (*path == '/' && strncmp(path, dir, strlen(dir)))) return 0;
  int number = __atomic_add_fetch(&calls, 1, __ATOMIC_SEQ_CST), at = atoi(getenv("FAULT_AT"));
  char line[PATH_MAX + 32];
  int trace = syscall(SYS_openat, AT_FDCWD, getenv("FAULT_TRACE"), O_WRONLY | O_APPEND | O_CREAT, 0600);
  syscall(SYS_write, trace, line, snprintf(line, sizeof line, "%s %s\n", call, path));
  close(trace);
  if (at == 0 || number < at) return 0;
  int is_blip = !strcmp(mode, "blip");
  if (is_blip && (!strstr(path, "-cert.bin") || __atomic_fetch_add(&blips, 1, __ATOMIC_SEQ_CST))) return 0;
  if ((number == at || is_blip) && data && strcmp(mode, "kill")) syscall(SYS_write, fd, data, size / 2);
  if (strcmp(mode, "full") && !is_blip) kill(getpid(), SIGKILL);
  errno = ENOSPC;
  return 1;
}

static int path_fault(const char *call, const char *path) { return fault(call, path, -1, NULL, 0); }

ssize_t write(int fd, const void *data, size_t size) {
  char path[PATH_MAX];
  return fault("write", path_of(fd, path), fd, data, size) ? -1 : REAL(write)(fd, data, size);
}

int fsync(int fd) {
  char path[PATH_MAX];
  return path_fault("fsync", path_of(fd, path)) ? -1 : REAL(fsync)(fd);
}

int open64(const char *path, int flags, ...) {
  va_list rest;
  va_start(rest, flags);
  int mode = flags & O_CREAT ? va_arg(rest, int) : 0;
  va_end(rest);
  char call[16];
  snprintf(call, sizeof call, "create-%o", mode & 0777);
  return flags & O_CREAT && path_fault(call, path) ? -1 : REAL(open64)(path, flags, mode);
}

int rename(const char *from, const char *to) {
  return path_fault("rename", to) ? -1 : REAL(rename)(from, to);
}

int linkat(int from_dir, const char *from, int to_dir, const char *to, int flags) {
  return path_fault("link", to) ? -1 : REAL(linkat)(from_dir, from, to_dir, to, flags);
}

int symlink(const char *target, const char *path) {
  return path_fault("symlink", path) ? -1 : REAL(symlink)(target, path);
}

int mkdir(const char *path, mode_t mode) {
  return path_fault("mkdir", path) ? -1 : REAL(mkdir)(path, mode);
}

/* Freeing space works on a full disk. */
int unlink(const char *path) {
  path_fault("unlink", path);
  return REAL(unlink)(path);
}

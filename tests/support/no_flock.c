/* By LD_PRELOAD, a file system without locks: flock(2) fails with errno $FLOCK_ERRNO. */
#include <errno.h>
#include <stdlib.h>

int flock(int fd, int operation) {
  errno = atoi(getenv("FLOCK_ERRNO"));
  return -1;
}

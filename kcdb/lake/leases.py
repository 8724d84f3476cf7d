"""Locks on open files, which need no write access and end with the process that holds them."""

import sys
from typing import IO

if sys.platform != "win32":
    import fcntl


def hold(file: IO[bytes], *, alone: bool = False, wait: bool = True) -> bool:
    """Lock a file until it is closed. Return False if another holder is in the way.

    Windows needs no lock to guard a snapshot: it refuses to rename a folder with an open file.
    """
    if sys.platform != "win32":
        mode = fcntl.LOCK_EX if alone else fcntl.LOCK_SH
        try:
            fcntl.flock(file, mode if wait else mode | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            # This file system has no locks. One may read, but cannot know that one is alone.
            return not alone
    return True

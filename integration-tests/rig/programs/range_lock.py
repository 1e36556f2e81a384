"""range_lock.py FD read|write|unlock START LENGTH: an fcntl lock on an inherited descriptor, without waiting.

Like flock(1)'s, the lock belongs to the open file, so it outlasts this program.
"""

import fcntl
import struct
import sys

KINDS = {"read": fcntl.F_RDLCK, "write": fcntl.F_WRLCK, "unlock": fcntl.F_UNLCK}

fd, kind, start, length = sys.argv[1:]
try:
    fcntl.fcntl(int(fd), fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", KINDS[kind], 0, int(start), int(length), 0))
    print("granted")
except BlockingIOError:
    print("refused")

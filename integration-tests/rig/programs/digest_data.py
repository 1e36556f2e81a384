"""digest_data.py FILE...: prints a hash for each, of its blocks that are not all zeros. It skips holes unread."""

import errno
import hashlib
import os
import sys

BLOCK = 4096


def digest(fd):
    total = hashlib.md5()
    end = 0
    while True:
        try:
            start = os.lseek(fd, end, os.SEEK_DATA)
        except OSError as error:
            if error.errno != errno.ENXIO:
                raise
            return total.hexdigest()
        end = os.lseek(fd, start, os.SEEK_HOLE)
        for offset in range(start, end, BLOCK):
            data = os.pread(fd, BLOCK, offset).ljust(BLOCK, b"\0")
            if data != bytes(BLOCK):
                total.update(b"%d:" % offset + data)


for path in sys.argv[1:]:
    try:
        print(digest(os.open(path, os.O_RDONLY)))
    except FileNotFoundError:  # Its DS has just deleted it.
        print("gone:" + path)

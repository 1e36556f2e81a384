"""absent_io.py DIR UPTIME CASE...: does one thing to each DIR/CASE, all at once. These are ABSENT.

As each ends, it reports the seconds since UPTIME and the outcome: "ok", "wrong" if what it read differs from
source/CASE, "wrote-N" for a short write, or the name of an errno.
"""

import errno
import mmap
import os
import sys
import threading
import time

BLOCK = 4096
OFFSET = 300 * BLOCK


def read(path, flags):
    fd = os.open(path, os.O_RDONLY | flags)
    aligned = mmap.mmap(-1, BLOCK)
    count = os.preadv(fd, [aligned], OFFSET)
    os.close(fd)
    return aligned[:count]


def write(path, flags, length):
    fd = os.open(path, os.O_WRONLY | flags)
    count = os.pwrite(fd, b"U" * length, OFFSET + 1000)
    if not flags & os.O_DIRECT:
        os.fsync(fd)
    os.close(fd)
    return "ok" if count == length else f"wrote-{count}"


def compare(look, path, case):
    return "ok" if look(path) == look("source/" + case) else "wrong"


def run(case, path):
    flags = os.O_DIRECT if "direct" in case else 0
    if case.startswith("read"):
        return "ok" if read(path, flags) == read("source/" + case, 0) else "wrong"
    if case.startswith("list"):
        return compare(os.listdir, path, case)
    if case.startswith("lookup"):
        return compare(lambda directory: os.path.getsize(directory + "/name"), path, case)
    # A long one takes several WRITEs, of which only the first covers a block in part.
    return write(path, flags, (2 << 20) - 1000 if "long" in case else 100)


def report(directory, started, case):
    try:
        outcome = run(case, os.path.join(directory, case))
    except OSError as error:
        outcome = errno.errorcode[error.errno]
    seconds = time.clock_gettime(time.CLOCK_BOOTTIME) - float(started)
    os.write(1, f"@{case}={outcome}\n@{case}-seconds={seconds:.0f}\n".encode())


for each in sys.argv[3:]:
    threading.Thread(target=report, args=(*sys.argv[1:3], each)).start()

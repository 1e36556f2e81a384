"""direct_writer.py FILE: rewrites FILE with O_DIRECT and reads it back, until $TMPDIR/stop exists. Any short or lost write ends it."""

import itertools
import mmap
import os
import sys

SIZE = 8 << 20

fd = os.open(sys.argv[1], os.O_CREAT | os.O_RDWR | os.O_DIRECT)
aligned = mmap.mmap(-1, SIZE)
for turn in itertools.count(1):
    expected = turn.to_bytes(8, "little") * (SIZE // 8)
    aligned[:] = expected
    count = os.pwritev(fd, [aligned], 0)
    assert count == SIZE, f"write {turn} returned {count}"
    aligned[:] = bytes(SIZE)
    assert os.preadv(fd, [aligned], 0) == SIZE and aligned[:] == expected, f"write {turn} is not all there"
    open(os.environ["TMPDIR"] + "/written", "w").close()
    if os.path.exists(os.environ["TMPDIR"] + "/stop"):
        break

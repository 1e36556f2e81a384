"""locked_appender.py FILE: appends records under flock until $TMPDIR/stop exists, and reports their bytes and the longest turn."""

import fcntl
import os
import sys
import time

# One fits in a page, and the other takes two calls and a COMMIT.
SIZES = [3000, 3000, 3000, (1 << 20) + 3000]

fd = os.open(sys.argv[1], os.O_CREAT | os.O_WRONLY | os.O_APPEND)
turns = total = longest = 0
while not os.path.exists(os.environ["TMPDIR"] + "/stop"):
    began = time.monotonic()
    fcntl.flock(fd, fcntl.LOCK_EX)
    total += os.write(fd, b"r" * SIZES[turns % len(SIZES)])
    fcntl.flock(fd, fcntl.LOCK_UN)
    longest = max(longest, time.monotonic() - began)
    turns += 1
    with open(os.environ["TMPDIR"] + "/turns", "a") as marks:
        marks.write(".")
    time.sleep(0.005)
print(f"@bytes={total}\n@stall-millis={longest * 1000:.0f}")

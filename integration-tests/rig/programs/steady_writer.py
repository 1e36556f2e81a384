"""steady_writer.py write|check SEED FILE: writes under a lock with no pause, or checks what that left.

A writer opens FILE for reading too if its name ends in "rw". It is steered by files in $TMPDIR: while "no-sync"
exists it does not sync, and "stop" ends it. It keeps the number of finished rounds in NAME.rounds.
"""

import fcntl
import os
import random
import sys
import time

BLOCK = 4096
# Each round adds a block to each lane. They start on different DSs, with 1 MiB units and with 64 MiB ones.
LANES = [lane * 1025 << 20 for lane in range(3)]


def block(seed, offset):
    return random.Random(seed + offset).randbytes(BLOCK)


def write(seed, path):
    fd = os.open(path, os.O_CREAT | (os.O_RDWR if path.endswith("rw") else os.O_WRONLY))
    fcntl.lockf(fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
    os.chdir(os.environ["TMPDIR"])
    progress = os.open(os.path.basename(path) + ".rounds", os.O_CREAT | os.O_WRONLY)
    rounds = 0
    longest = 0
    while not os.path.exists("stop"):
        started = time.monotonic()
        for lane in LANES:
            offset = lane + rounds * BLOCK
            if os.pwrite(fd, block(seed, offset), offset) != BLOCK:
                sys.exit(f"a short write at {offset}")
        if not os.path.exists("no-sync"):
            os.fsync(fd)
        rounds += 1
        os.pwrite(progress, b"%d\n" % rounds, 0)
        longest = max(longest, time.monotonic() - started)
    os.fsync(fd)
    os.close(fd)
    print(f"@rounds={rounds}\n@longest-round-millis={longest * 1000:.0f}")


def check(seed, path):
    """Takes the number of rounds from the size, and reports it."""
    with open(path, "rb", buffering=1 << 20) as file:
        rounds = (os.fstat(file.fileno()).st_size - LANES[-1]) // BLOCK
        for lane in LANES:
            file.seek(lane)
            for offset in range(lane, lane + rounds * BLOCK, BLOCK):
                if file.read(BLOCK) != block(seed, offset):
                    sys.exit(f"{path}: the block at {offset} is wrong")
    print(f"@rounds={rounds}")


if __name__ == "__main__":
    {"write": write, "check": check}[sys.argv[1]](int(sys.argv[2]), sys.argv[3])

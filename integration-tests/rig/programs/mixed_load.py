"""mixed_load.py SEED: writes and reads, buffered and with O_DIRECT, all at once, and checks every result.

It takes the methods of Load as commands, a line each, and ends each answer with an empty line. Any error ends it.
"""

import mmap
import os
import random
import sys
import threading
import time

from steady_writer import BLOCK, LANES, block

SEED = int(sys.argv[1])
OLD_ROUNDS = 16
# Leaves the servers some processor time, and bounds the data.
PAUSE = 0.02
# Far above what failover takes, and below the 60 s after which Linux may give a DS up by itself.
STALL_LIMIT = 55


class Worker(threading.Thread):
    """A round is one block in each lane. Writers add to a file of their own, and readers go over the file "old"."""

    def __init__(self, path, writes, direct):
        super().__init__(daemon=True)
        self.path, self.writes, self.direct = path, writes, direct
        self.fd = os.open(path, (os.O_CREAT | os.O_RDWR if writes else os.O_RDONLY) | (os.O_DIRECT if direct else 0))
        self.aligned = mmap.mmap(-1, BLOCK)
        self.rounds = self.longest = 0
        self.started = time.monotonic()
        self.stopping = False

    def run(self):
        while not self.stopping:
            self.started = time.monotonic()
            self.round()
            self.longest = max(self.longest, time.monotonic() - self.started)
            assert self.longest < STALL_LIMIT, f"{self.path}: a round took {self.longest:.0f} s"
            time.sleep(PAUSE)
        os.close(self.fd)

    def stack(self):
        with open(f"/proc/self/task/{self.native_id}/stack") as stack:
            return "stalled in " + stack.read()

    def round(self):
        if self.writes:
            for lane in LANES:
                self.write(lane + self.rounds * BLOCK)
            if not self.direct:
                os.fsync(self.fd)
        self.rounds += 1
        if not self.direct:
            os.posix_fadvise(self.fd, 0, 0, os.POSIX_FADV_DONTNEED)
        if not self.writes or self.direct:
            self.read(random.choice(LANES) + random.randrange(self.rounds if self.writes else OLD_ROUNDS) * BLOCK)

    def write(self, offset):
        self.aligned[:] = block(SEED, offset)
        count = os.pwritev(self.fd, [self.aligned], offset)
        assert count == BLOCK, f"{self.path}: the write at {offset} returned {count}"

    def read(self, offset):
        count = os.preadv(self.fd, [self.aligned], offset)
        assert self.aligned[:count] == block(SEED, offset), f"{self.path}: the {count} bytes at {offset} are wrong"


class Load:
    def start(self, directory):
        os.mkdir(directory)
        self.old = Worker(directory + "/old", writes=True, direct=False)
        for offset in (lane + each * BLOCK for lane in LANES for each in range(OLD_ROUNDS)):
            self.old.write(offset)
        self.old.rounds = OLD_ROUNDS
        os.close(self.old.fd)
        self.writers = [Worker(directory + "/buffered", True, False), Worker(directory + "/direct", True, True)]
        self.workers = self.writers + [Worker(self.old.path, False, direct) for direct in (False, True)]
        for worker in self.workers:
            worker.start()

    def rounds(self, count):
        """Waits until each worker has done this many more. Reports what they have met since the last such wait."""
        for worker, goal in [(worker, worker.rounds + int(count)) for worker in self.workers]:
            while worker.rounds < goal:
                assert time.monotonic() - worker.started < STALL_LIMIT, f"{worker.path}: {worker.stack()}"
                time.sleep(PAUSE)
        print(f"@stall-millis={max(worker.longest for worker in self.workers) * 1000:.0f}")
        for worker in self.workers:
            worker.longest = 0

    def stop(self):
        for worker in self.workers:
            worker.stopping = True
        for worker in self.workers:
            worker.join()

    def check(self):
        """After a stop: reads all that was written from the servers."""
        for writer in [self.old, *self.writers]:
            length = writer.rounds * BLOCK
            fd = os.open(writer.path, os.O_RDONLY | os.O_DIRECT)
            assert os.fstat(fd).st_size == LANES[-1] + length, f"{writer.path}: the size is wrong"
            for lane in LANES:
                found = mmap.mmap(-1, length)
                assert os.preadv(fd, [found], lane) == length, f"{writer.path}: the read at {lane} was short"
                for at in range(0, length, BLOCK):
                    assert found[at : at + BLOCK] == block(SEED, lane + at), f"{writer.path}: wrong at {lane + at}"
            os.close(fd)


def die(failure):
    sys.excepthook(failure.exc_type, failure.exc_value, failure.exc_traceback)
    os._exit(1)


threading.excepthook = die
load = Load()
for line in sys.stdin:
    command, *arguments = line.split()
    getattr(load, command)(*arguments)
    print(flush=True)

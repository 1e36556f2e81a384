"""data_model.py SEED ROUNDS UNIT EDGES MOUNTED LOCAL: compares file data around the first EDGES multiples of UNIT."""

import ctypes
import mmap
import os
import random
import sys
import time

from model import Mismatch, Model, drop_caches, expect, outcome

PAGE = 4096
MIB = 1 << 20
PUNCH_HOLE_KEEP_SIZE = 3
libc = ctypes.CDLL(None, use_errno=True)


def fallocate(fd, mode, offset, length):
    """posix_fallocate cannot punch, and hides a refusal by writing zeros."""
    if libc.fallocate(fd, mode, ctypes.c_long(offset), ctypes.c_long(length)) != 0:
        raise OSError(ctypes.get_errno(), "fallocate: " + os.strerror(ctypes.get_errno()))


def expect_bytes(offset, wanted, found):
    if wanted != found:
        expect(f"bytes read at {offset}", len(wanted), len(found))
        wrong = [i for i in range(len(wanted)) if wanted[i] != found[i]]
        shown = slice(wrong[0], wrong[0] + 8)
        expect(f"bytes {offset + wrong[0]} to {offset + wrong[-1]}", wanted[shown].hex(), found[shown].hex())


class Twins:
    """One file on the mount, and its local twin."""

    def __init__(self, name, mounted, local):
        self.name = name
        self.path = os.path.join(mounted, name)
        self.local = os.open(os.path.join(local, name), os.O_RDWR | os.O_CREAT)
        self.open(os.O_CREAT)

    def open(self, flags=0):
        self.cached = os.open(self.path, os.O_RDWR | flags)
        self.direct = os.open(self.path, os.O_RDWR | os.O_DIRECT)

    def close(self):
        os.close(self.cached)
        os.close(self.direct)

    def both(self):
        return self.local, self.cached

    def size(self):
        return os.fstat(self.local).st_size

    def evict(self):
        os.fdatasync(self.cached)
        os.posix_fadvise(self.cached, 0, 0, os.POSIX_FADV_DONTNEED)

    def compare(self, fd, offset, length):
        expect_bytes(offset, os.pread(self.local, length, offset), os.pread(fd, length, offset))

    def expect_zeros(self, start, end):
        while (start := outcome(os.lseek, self.local, start, os.SEEK_DATA)) != "ENXIO" and start < end:
            data = os.pread(self.local, min(MIB, end - start), start)
            if data.strip(b"\0"):
                raise Mismatch(f"a hole was reported up to {end}, but there is data from {start}")
            start += len(data)


class DataModel(Model):
    def __init__(self, seed, unit, edges, mounted, local):
        super().__init__(random.Random(seed))
        self.edges = [k * unit for k in range(edges + 1)]
        self.files = [Twins(name, mounted, local) for name in ("one", "two")]
        self.holes_found = 0

    def distance(self):
        kind = self.random.randrange(8)
        if kind < 2:
            return self.random.choice([1, PAGE - 1, PAGE, PAGE + 1, 16 * PAGE])
        return self.random.randint(1, 5 * MIB // 2 if kind == 2 else 100_000)

    def range_in(self, file):
        """Starts at, ends at, straddles or lies near an edge or the end of the file."""
        length = self.distance()
        anchor = self.random.choice(self.edges + [file.size()])
        before = self.random.choice([0, length, length // 2, length // 3, self.distance(), -self.distance()])
        return max(0, anchor - before), length

    def step(self, action):
        def play():
            file = self.random.choice(self.files)
            offset, length = self.range_in(file)
            self.note(action.__name__, file.name, f"offset={offset} length={length} size={file.size()}")
            action(file, offset, length)
            # A stat flushes, so checking every step would never let dirty pages meet the next one.
            if self.random.random() < 0.5:
                self.note("check")
                expect("size", file.size(), os.fstat(file.cached).st_size)
                file.evict()
                file.compare(file.cached, max(0, offset - 2 * PAGE), length + 4 * PAGE)

        return play

    def write(self, file, offset, length):
        data = self.random.randbytes(length)
        for fd in file.both():
            expect("bytes written", length, os.pwrite(fd, data, offset))

    def write_direct(self, file, offset, length):
        data = self.random.randbytes(length)
        for fd in file.local, file.direct:
            expect("bytes written", length, os.pwrite(fd, data, offset))

    def append(self, file, _offset, length):
        data = self.random.randbytes(length)
        os.pwrite(file.local, data, file.size())
        with open(file.path, "ab") as appender:
            appender.write(data)

    def read(self, file, offset, length):
        file.compare(file.cached, offset, length)

    def read_direct(self, file, offset, length):
        file.compare(file.direct, offset, length)

    def write_mapped(self, file, offset, length):
        if file.size() < offset + length:
            self.truncate(file, offset + length, 0)
        data = self.random.randbytes(length)
        skip = offset % PAGE
        for fd in file.both():
            with mmap.mmap(fd, skip + length, offset=offset - skip) as pages:
                pages[skip:] = data

    def read_mapped(self, file, offset, length):
        offset -= offset % PAGE
        wanted = os.pread(file.local, length, offset)
        if wanted:
            file.evict()
            with mmap.mmap(file.cached, len(wanted), offset=offset, prot=mmap.PROT_READ) as pages:
                expect_bytes(offset, wanted, pages[:])

    def truncate(self, file, offset, _length):
        for fd in file.both():
            os.ftruncate(fd, offset)

    def punch(self, file, offset, length):
        for fd in file.both():
            fallocate(fd, PUNCH_HOLE_KEEP_SIZE, offset, length)

    def allocate(self, file, offset, length):
        for fd in file.both():
            fallocate(fd, 0, offset, length)

    def seek(self, file, offset, _length):
        """A file system may call a hole data, but never the reverse."""
        size = file.size()
        hole = outcome(os.lseek, file.cached, offset, os.SEEK_HOLE)
        if offset >= size:
            expect("SEEK_HOLE past the end", "ENXIO", hole)
            expect("SEEK_DATA past the end", "ENXIO", outcome(os.lseek, file.cached, offset, os.SEEK_DATA))
            return
        if isinstance(hole, str) or not offset <= hole <= size:
            raise Mismatch(f"SEEK_HOLE gave {hole}")
        for start in offset, hole:
            data = outcome(os.lseek, file.cached, start, os.SEEK_DATA)
            if data != "ENXIO" and (isinstance(data, str) or not start <= data < size or data == hole):
                raise Mismatch(f"SEEK_DATA from {start} gave {data}, and SEEK_HOLE gave {hole}")
            file.expect_zeros(start, size if data == "ENXIO" else data)
        self.holes_found += hole < size

    def reopen(self, file, _offset, _length):
        file.close()
        drop_caches()
        expect("size", file.size(), os.stat(file.path).st_size)
        file.open()

    def set_time_after_write(self, file, offset, length):
        """As cp -p does. The LAYOUTCOMMIT comes after the SETATTR, and must not undo it; the next write must."""
        self.write(file, offset, length)
        long_ago = self.random.randrange(10**18)
        os.utime(file.cached, ns=(long_ago, long_ago))
        self.reopen(file, offset, length)
        expect("mtime", long_ago, os.stat(file.path).st_mtime_ns)
        self.write(file, offset, length)
        self.reopen(file, offset, length)
        expect("a write makes the mtime recent", True, abs(os.stat(file.path).st_mtime - time.time()) < 3600)

    def compare_edges(self):
        for file in self.files:
            self.note("compare the edges of", file.name)
            file.evict()
            for edge in self.edges + [file.size()]:
                file.compare(file.cached, max(0, edge - 100_000), 200_000)

    def compare_all(self):
        for file in self.files:
            self.note("compare all of", file.name)
            self.reopen(file, 0, 0)
            for offset in range(0, file.size() + 1, MIB):
                file.compare(file.cached, offset, MIB)
            file.close()

    def play(self, rounds, left_out):
        often = [self.write, self.write_direct, self.write_mapped, self.read, self.read_direct, self.seek]
        seldom = [self.write, self.append, self.read_mapped, self.truncate, self.punch, self.allocate]
        deck = 4 * often + 2 * seldom + [self.reopen, self.set_time_after_write]
        deck = [action for action in deck if action.__name__ not in left_out]
        self.run([self.step(action) for action in deck], rounds, self.compare_edges, self.compare_all)
        print(f"@steps={self.steps}\n@holes-found={self.holes_found}")


if __name__ == "__main__":
    seed, rounds, unit, edges = map(int, sys.argv[1:5])
    DataModel(seed, unit, edges, *sys.argv[5:7]).play(rounds, left_out=sys.argv[7:])

"""A seeded tree to restore, and seeded changes that are made both to the restored volume and to a local copy.

restored_tree.py build SEED DIR
restored_tree.py change SEED DIR          changes names whose directories nobody has read
restored_tree.py churn SEED DIR [STEPS]   reads and writes, and prints each step. Without STEPS it keeps their number in
                                          $TMPDIR/steps, and ends when $TMPDIR/stop exists.
restored_tree.py describe DIR             prints all that a restore must keep
restored_tree.py replicas DIR...          prints each data file in these directories of DSs, with its checksum
"""

import ctypes
import errno
import hashlib
import mmap
import os
import random
import shutil
import stat
import sys

BLOCK = 4096
MIB = 1 << 20
GIB = 1 << 30
# The tree's times are before this one, so a later time is that of a change.
EPOCH_NANOS = 1_500_000_000 * 10**9
MANY = 2500
SMALL = 200
LIBC = ctypes.CDLL(None, use_errno=True)


def put(path, data, offset=0, flags=os.O_CREAT):
    fd = os.open(path, os.O_WRONLY | flags, 0o644)
    if flags & os.O_DIRECT:
        aligned = mmap.mmap(-1, len(data))
        aligned.write(data)
        data = aligned
    count = os.pwrite(fd, data, offset)
    # Linux 6.1 gives a direct write to a flex DS up each time that it loses the connection, is recalled or is fenced.
    # One crash of a DS can bring all three, and its return a second recall.
    for _ in range(4):
        if count == 0 and data and flags & os.O_DIRECT:
            print(f"{path}: a direct write at {offset} returned 0", file=sys.stderr)
            count = os.pwrite(fd, data, offset)
    if count != len(data):
        sys.exit(f"{path}: a write of {len(data)} bytes at {offset} returned {count}")
    os.close(fd)


def get(path, offset, count, flags=0):
    fd = os.open(path, os.O_RDONLY | flags)
    aligned = mmap.mmap(-1, count)
    count = os.preadv(fd, [aligned], offset)
    os.close(fd)
    return aligned[:count]


def punch(path, offset, count):
    fd = os.open(path, os.O_WRONLY)
    if LIBC.fallocate(fd, 3, ctypes.c_int64(offset), ctypes.c_int64(count)) != 0:
        raise OSError(ctypes.get_errno(), "cannot punch", path)
    os.close(fd)


def names():
    found = [b"."]
    for parent, directories, files in os.walk(b".", onerror=sys.exit):
        found += [os.path.join(parent, name) for name in directories + files]
    return sorted(found)


def build(rng):
    def file(path, size):
        os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
        put(path, rng.randbytes(size))

    file("large", 130 * MIB + 12_345)
    file("streamed", 32 * MIB + 1)
    file("left-to-the-fill", 64 * MIB)
    for size in 0, 1, BLOCK - 1, BLOCK, BLOCK + 1, MIB - 1, MIB + 1, 3 * MIB + 777:
        file(f"sizes/{size}", size)
    for name in "appended", "cut", "emptied", "grown", "punched", "direct", "mapped", "opened", "chmod", "unlinked":
        file(f"files/{name}", 2 * MIB + rng.randrange(1, BLOCK))
    for number in range(4):
        file(f"churn/dense{number}", 3 * MIB + rng.randrange(BLOCK))
        for _ in range(5):
            put(f"churn/holes{number}", rng.randbytes(rng.randrange(1, 200_000)), rng.randrange(8 * MIB))
        os.truncate(f"churn/holes{number}", 9 * MIB + rng.randrange(BLOCK))
    for piece in range(4):
        put("thin", rng.randbytes(MIB // 4), piece * 25 * GIB + rng.randrange(GIB // BLOCK) * BLOCK)
    os.truncate("thin", 100 * GIB)
    file("only-a-hole", 0)
    os.truncate("only-a-hole", 5 * MIB + 5)
    for number in range(SMALL):
        file(f"small/{number % 10}/{number}", rng.randrange(1, 20_000))
    for number in range(MANY):
        file(f"many/name-{number}", 0 if number % 50 else 100)
    for directory in "moved", "doomed", "not-empty", "target", "untouched":
        for name in "a", "sub/b", "sub/deeper/c":
            file(f"{directory}/{name}", rng.randrange(1, 100_000))
    os.mkdir("empty")
    os.mkdir("replaced")
    file(b"odd/\xff\xfe/caf\xe9", 10)
    file("odd/a \n\\ \u00e9" + "x" * 240, 10)

    for name in "written", "removed", "kept", "also-outside":
        file(f"early/{name}", 50_000)
        os.makedirs("late/r", exist_ok=True)
        os.link(f"early/{name}", f"late/r/{name}")
    os.link("early/kept", "early/kept-too")
    os.link("early/kept", "doomed/sub/kept")

    os.mkdir("special")
    os.symlink("../sizes/1", "special/relative")
    os.symlink(b"/nowhere/\xff" + b"y" * 1000, "special/dangling")
    os.mkfifo("special/fifo")
    os.mknod("special/socket", stat.S_IFSOCK | 0o644)
    os.mknod("special/character", stat.S_IFCHR | 0o600, os.makedev(240, 70_000))
    os.mknod("special/block", stat.S_IFBLK | 0o600, os.makedev(259, 3))
    os.link("special/fifo", "late/fifo")
    os.link("special/relative", "late/symlink", follow_symlinks=False)
    for mode in 0o4755, 0o2755, 0o6711, 0o000:
        file(f"special/{mode:o}", 100)

    for path in ".", "large", "files/chmod", "sizes/0", "moved", "untouched/sub", "early/kept", "many/name-7":
        os.setxattr(path, "user.one", rng.randbytes(rng.randrange(1, 1000)))
        os.setxattr(path, "user.empty", b"")
        os.setxattr(path, b"user.\xff", b"\0")
    for path in names():
        os.lchown(path, rng.choice([0, 1000, 65534, 4_000_000_000]), rng.choice([0, 100, 70_000]))
        os.utime(path, ns=(rng.randrange(EPOCH_NANOS), rng.randrange(EPOCH_NANOS)), follow_symlinks=False)
    for mode in 0o4755, 0o2755, 0o6711, 0o000:
        os.chmod(f"special/{mode:o}", mode)
    os.chmod("special", 0o1777)
    os.chmod("target", 0o2750)


def refused(wanted, action, *arguments):
    try:
        action(*arguments)
    except OSError as error:
        if error.errno == wanted:
            return
        raise
    sys.exit(f"not refused: {action.__name__}{arguments}")


def change(rng):
    """It never looks into late/, untouched/ or moved/, and never lists many/."""
    os.rename("moved", "target/sub/moved")
    shutil.rmtree("doomed")
    refused(errno.ENOTEMPTY, os.rmdir, "not-empty")
    refused(errno.ENOTEMPTY, os.rename, "empty", "not-empty/sub")
    os.rename("empty", "replaced")

    picked = [f"many/name-{number}" for number in rng.sample(range(MANY), 100)]
    for _ in range(10):
        os.unlink(picked.pop())
        refused(errno.EEXIST, os.mkdir, picked.pop())
        os.rename(picked.pop(), picked.pop())
        name = picked.pop()
        os.rename(name, name + "-renamed")
        name = picked.pop()
        os.unlink(name)
        put(name, rng.randbytes(10))
        put(name + "-new", rng.randbytes(10))
    os.mkdir("many/directory")

    put("early/written", rng.randbytes(100), 5000)
    os.unlink("early/written")
    os.unlink("early/removed")
    os.link("early/kept", "target/kept")

    put("files/appended", rng.randbytes(5000), flags=os.O_APPEND)
    os.truncate("files/cut", MIB + 100)
    os.truncate("files/cut", 3 * MIB)
    put("files/emptied", rng.randbytes(10), 100_000, os.O_TRUNC)
    os.truncate("files/grown", 4 * MIB)
    punch("files/punched", 1000, MIB + 5000)
    put("files/direct", rng.randbytes(2 * BLOCK), MIB - BLOCK, os.O_DIRECT)
    with open("files/mapped", "r+b") as file, mmap.mmap(file.fileno(), 0) as mapping:
        mapping[MIB - 5 : MIB + 5] = rng.randbytes(10)
    os.close(os.open("files/opened", os.O_WRONLY))
    with open("sizes/4097", "r+b") as file:
        print(hashlib.md5(file.read()).hexdigest())
    with open("files/unlinked", "rb") as file:
        os.unlink("files/unlinked")
        print(hashlib.md5(file.read()).hexdigest())
    put("large", rng.randbytes(5000), 64 * MIB - 2500)
    os.chmod("files/chmod", 0o600)
    os.chown("files/chmod", 7, 8)
    os.setxattr("files/chmod", "user.one", b"changed", os.XATTR_REPLACE)
    os.removexattr("files/chmod", "user.empty")
    os.setxattr("untouched", "user.new", b"new")


def churn_step(rng):
    path = rng.choice(["large", f"churn/dense{rng.randrange(4)}", f"churn/holes{rng.randrange(4)}"])
    size = os.stat(path).st_size
    offset = rng.randrange(size)
    count = rng.randrange(1, rng.choice([BLOCK, 100_000]))
    kind = rng.choice(["read", "direct read", "write", "direct write"] * 2 + ["append", "cut", "punch", "small"])
    flags = 0
    if kind.startswith("direct"):
        offset, count, flags = offset - offset % BLOCK, count + -count % BLOCK, os.O_DIRECT
    found = b""
    if kind.endswith("read"):
        found = get(path, offset, count, flags)
    elif kind.endswith("write"):
        put(path, rng.randbytes(count), offset, flags)
    elif kind == "append":
        put(path, rng.randbytes(count), flags=os.O_APPEND)
    elif kind == "cut":
        os.truncate(path, size - count)
        os.truncate(path, size)
    elif kind == "punch":
        punch(path, offset, count)
    else:
        number = rng.randrange(SMALL)
        path = f"small/{number % 10}/{number}"
        put(path, rng.randbytes(10), offset % BLOCK)
        found = get(path, 0, MIB)
    print(kind, path, size, offset, count, hashlib.md5(found).hexdigest(), flush=True)


def churn(rng, steps=None):
    if steps is not None:
        for _ in range(int(steps)):
            churn_step(rng)
        return
    done = 0
    while not os.path.exists(os.environ["TMPDIR"] + "/stop"):
        churn_step(rng)
        done += 1
        put(os.environ["TMPDIR"] + "/steps", b"%d\n" % done)


def checksum(path):
    """Of the blocks that are not all zeros, with their offsets. Only in a huge file does it trust SEEK_DATA."""
    digest = hashlib.md5()
    fd = os.open(path, os.O_RDONLY)
    size = os.fstat(fd).st_size
    offset = 0
    while offset < size:
        if size > GIB:
            try:
                offset = os.lseek(fd, offset, os.SEEK_DATA) // BLOCK * BLOCK
            except OSError as error:
                if error.errno != errno.ENXIO:
                    raise
                break
        data = os.pread(fd, MIB, offset)
        if len(data) != min(MIB, size - offset):
            sys.exit(f"{path}: a short read at {offset}")
        for at in range(0, len(data), BLOCK):
            block = data[at : at + BLOCK].rstrip(b"\0")
            if block:
                digest.update(b"%d %d " % (offset + at, len(block)) + block)
        offset += len(data)
    os.close(fd)
    return digest.hexdigest()


def describe():
    first_names = {}
    for path in names():
        about = os.lstat(path)
        words = [path, stat.filemode(about.st_mode), f"{about.st_uid}:{about.st_gid}", f"links={about.st_nlink}"]
        words.append(f"mtime={about.st_mtime_ns if about.st_mtime_ns < EPOCH_NANOS else 'recent'}")
        if first_names.setdefault(about.st_ino, path) != path:
            words += ["same as", first_names[about.st_ino]]
        if stat.S_ISREG(about.st_mode):
            words += [f"size={about.st_size}", checksum(path) if about.st_size else ""]
        elif stat.S_ISLNK(about.st_mode):
            words += ["->", os.readlink(path)]
        elif not stat.S_ISDIR(about.st_mode):
            words.append(f"device={os.major(about.st_rdev)},{os.minor(about.st_rdev)}")
        if stat.S_ISREG(about.st_mode) or stat.S_ISDIR(about.st_mode):
            for name in sorted(name for name in os.listxattr(path) if name.startswith("user.")):
                words += [os.fsencode(name), hashlib.md5(os.getxattr(path, name)).hexdigest()]
        print(*words)


def replicas(directories):
    """One that holds only zeros is left out, as it equals one that was never made."""
    for directory in directories:
        for parent, _, files in os.walk(directory, onerror=sys.exit):
            for name in files:
                found = checksum(os.path.join(parent, name))
                if found != hashlib.md5().hexdigest():
                    print(name, found)


def main(command, *arguments):
    if command == "replicas":
        replicas(arguments)
    elif command == "describe":
        os.chdir(arguments[0])
        describe()
    else:
        os.chdir(arguments[1])
        {"build": build, "change": change, "churn": churn}[command](random.Random(arguments[0]), *arguments[2:])


main(*sys.argv[1:])

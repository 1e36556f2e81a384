"""stored_tree.py DIR LABEL STEP...: what store-release has done to a volume, and what its test does to a local copy.

The archives hold the results of these steps, so add new ones and change none but `rewrite`. The bytes compress well,
and yet each sector names its volume, its file, the step that wrote it and its offset.
"""

import os
import sys

SECTOR = 512
KIB = 1 << 10
MIB = 1 << 20
GIB = 1 << 30
LABEL = sys.argv[2]


def content(path, offset, count):
    first = offset - offset % SECTOR
    sectors = (f"{LABEL}/{path} {step} {at}\n".ljust(SECTOR, ".") for at in range(first, offset + count, SECTOR))
    return "".join(sectors).encode()[offset - first :][:count]


def put(path, offset, count):
    os.makedirs(os.path.dirname(path) or ".", exist_ok=True)
    with open(os.open(path, os.O_WRONLY | os.O_CREAT, 0o644), "wb") as file:
        file.seek(offset)
        file.write(content(path, offset, count))
        file.flush()
        os.fsync(file.fileno())


def append(path, count):
    put(path, os.path.getsize(path), count)


def build():
    put("striped", 0, 3 * MIB + 12_345)
    put("untouched", 0, MIB + 1)
    for offset in 5000, MIB - 100, 5 * MIB:
        put("holes", offset, 70_000)
    os.truncate("holes", 7 * MIB + 5)
    for size in 0, 1, 4095, 4096, 64 * KIB + 1:
        put(f"sizes/{size}", 0, size)
    for name in "appended", "cut", "removed", "renamed", "linked":
        put(f"files/{name}", 0, 100_000)
    put("deep/er/still/ñame with spaces", 0, 300)
    put("deep/" + "n" * 255, 0, 300)
    os.mkdir("empty")
    os.link("files/linked", "deep/twin")
    os.symlink("files/linked", "link")
    os.symlink("/no/such/file", "deep/dangling")
    os.mkfifo("pipe")
    os.setxattr("striped", "user.origin", LABEL.encode())
    os.setxattr("files/linked", "user.binary", bytes(range(256)))
    os.setxattr("deep", "user.empty", b"")
    for path, user, group, mode in (
        (".", 0, 0, 0o755),
        ("files/linked", 1000, 100, 0o640),
        ("sizes/1", 7, 8, 0o4755),
        ("deep/er", 4_000_000_000, 50, 0o2770),
        ("empty", 0, 0, 0o1777),
    ):
        os.chown(path, user, group)
        os.chmod(path, mode)
    below = [os.path.join(parent, name) for parent, folders, files in os.walk(".") for name in folders + files]
    for number, path in enumerate(sorted([".", *below])):
        os.utime(path, ns=(10**18 + number * 1_000_000_007,) * 2, follow_symlinks=False)


def spread():
    """Across the edges of a checksum region, of flex units and of 32 bits."""
    for edge in 16 * MIB, 64 * MIB, 128 * MIB, 4 * GIB:
        put("thin", edge - 40_000, 80_000)


def change():
    """After the snapshot."""
    put("striped", MIB - 5000, 10_000)
    put("holes", 3 * MIB + 1, 5000)
    append("files/appended", 5000)
    os.truncate("files/cut", 30_001)
    os.remove("files/removed")
    os.rename("files/renamed", "deep/moved")
    os.chmod("sizes/4095", 0o600)
    os.setxattr("striped", "user.origin", b"changed")
    put("added", 0, 300_000)


def diverge():
    """In a clone or a restore. It leaves most blocks and directories alone."""
    put("striped", 2 * MIB + 100, 9000)
    os.remove("files/cut")
    put("own", 0, 5000)


def begin():
    """Before the backup, while another descriptor keeps the file open."""
    put("unclosed", 0, 2 * MIB + 777)


def resume():
    """After the backup, with the file still open."""
    put("unclosed", 10_000, 5000)
    append("unclosed", 100_000)


def rename():
    """After the backup, which therefore has the old name."""
    os.rename("empty", "renamed-late")


def rewrite():
    """Today's changes to old files."""
    put("striped", MIB - 7000, 4000)
    put("striped", 2 * MIB - 3000, 6000)
    put("holes", 2 * MIB + 17, 100_000)
    put("deep/twin", 50_000, 1)
    append("untouched", 70_000)
    os.truncate("files/appended", 65_000)
    os.truncate("files/appended", 200_000)
    os.remove("sizes/4096")
    os.setxattr("deep", "user.new", b"today")
    put("deep/new", 0, 5000)
    for path, offset in ("unclosed", MIB - 10), ("thin", 64 * MIB - 10), ("added", 70_000):
        if os.path.exists(path):
            put(path, offset, 20)


os.chdir(sys.argv[1])
for step in sys.argv[3:]:
    globals()[step]()

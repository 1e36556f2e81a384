"""namespace_model.py SEED ROUNDS MOUNTED LOCAL [nfs3]: compares names, attributes and errors, as several users."""

import contextlib
import itertools
import os
import random
import stat
import sys
import time

from model import Model, drop_caches, expect, outcome

# A user's first group is the primary one.
GROUPS = {0: [0], 1001: [2001], 1002: [2002, 2001], 1003: [2003]}
NAMES = [b"a", b"b", b"c", b"\xff\xfe", b"caf\xe9", "é".encode(), "e\u0301".encode(), b" \n\\\x01", b"n" * 255]
XATTRS = [b"user.one", b"user.two", b"user.\xff"]
# Setgid always comes with group execute: without it, Linux versions differ on when the bit is cleared.
MODES = [0o777, 0o777, 0o1777, 0o2777, 0o3775, 0o6777, 0o4766, 0o4755, 0o755, 0o770, 0o700, 0o666, 0o644, 0o444, 0]
UMASKS = [0, 0, 0o002, 0o022, 0o067]  # So none of these takes group execute away.
MAX_DEPTH = 3
NFS3 = sys.argv[5:] == ["nfs3"]  # It has no extended attributes, and no time before 1970.


@contextlib.contextmanager
def acting_as(user, umask):
    os.umask(umask)
    os.setgroups(GROUPS[user])
    os.setegid(GROUPS[user][0])
    os.seteuid(user)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)


def brief(path):
    return repr(path).replace("n" * 255, "n*255").replace("x" * 256, "x*256")


def moment(nanoseconds):
    """A time that was set is compared exactly. One from a clock can only be recent."""
    return "recent" if abs(nanoseconds / 1e9 - time.time()) < 3600 else nanoseconds


def describe(path):
    about = os.lstat(path)
    kind = stat.S_IFMT(about.st_mode)
    has_xattrs = kind in (stat.S_IFREG, stat.S_IFDIR) and not NFS3
    return {
        "mode": stat.filemode(about.st_mode),
        "owner": (about.st_uid, about.st_gid),
        "links": about.st_nlink,
        "size": None if kind == stat.S_IFDIR else about.st_size,
        "device": about.st_rdev,
        "atime": moment(about.st_atime_ns),
        "mtime": moment(about.st_mtime_ns),
        "target": os.readlink(path) if kind == stat.S_IFLNK else None,
        "xattrs": {name: os.getxattr(path, name) for name in os.listxattr(path)} if has_xattrs else None,
    }


def walk(root, below=b"."):
    """Every path under the root, in order, with whether it is a directory."""
    for entry in sorted(os.scandir(os.path.join(root, below)), key=lambda entry: entry.name):
        path = os.path.join(below, entry.name)
        is_directory = entry.is_dir(follow_symlinks=False)
        yield path, is_directory
        if is_directory:
            yield from walk(root, path)


def use_file(path, flags, mode=0, data=None):
    # Without O_NONBLOCK, opening a pipe would wait.
    fd = os.open(path, flags | os.O_NONBLOCK, mode)
    try:
        if not stat.S_ISREG(os.fstat(fd).st_mode):
            return None
        return os.read(fd, 1000) if data is None else data and os.write(fd, data)
    finally:
        os.close(fd)


def is_second_reason(error, action, paths):
    """An NFS client leaves the right to change a directory to the server, so its own objections come first."""
    if error == "EPERM" and any(os.stat(os.path.dirname(path)).st_mode & stat.S_ISVTX for path in paths):
        return True
    # The others are about a file's type, so root meets them too. EPERM is for a link to a directory.
    return error in ("ENOTDIR", "EISDIR", "EPERM") and outcome(action, *paths) == error


class NamespaceModel(Model):
    def __init__(self, seed, mounted, local):
        super().__init__(random.Random(seed))
        self.mounted = os.fsencode(mounted)
        self.local = os.fsencode(local)
        self.tree = {}

    def do(self, what, action, *paths, user=None):
        """Calls the action with the paths under each root. Then the paths and their parents must look the same."""
        if user is None:
            user = self.some_user(paths[0])
        umask = self.random.choice(UMASKS)
        self.note(f"user={user} umask={umask:03o}", what, *map(brief, paths))
        local = [os.path.join(self.local, path) for path in paths]
        with acting_as(user, umask):
            wanted = outcome(action, *local)
            found = outcome(action, *(os.path.join(self.mounted, path) for path in paths))
        if wanted != "EACCES" or not is_second_reason(found, action, local):
            expect("result", wanted, found)
        for path in sorted({*paths, *map(os.path.dirname, paths)}):
            self.compare(path)

    def compare(self, path):
        wanted, found = (outcome(describe, os.path.join(root, path)) for root in (self.local, self.mounted))
        if isinstance(wanted, dict) and isinstance(found, dict):
            differing = [key for key in wanted if wanted[key] != found[key]]
            wanted, found = ({key: side[key] for key in differing} for side in (wanted, found))
        expect(brief(path), wanted, found)

    def compare_all(self):
        self.note("compare all")
        drop_caches()
        self.tree = dict(walk(self.local))
        expect("the names", list(self.tree.items()), list(walk(self.mounted)))
        for path in self.tree:
            self.compare(path)

    def some_user(self, path):
        """Favours the owner, or nearly every change would be refused."""
        about = outcome(os.lstat, os.path.join(self.local, path))
        owner = [] if isinstance(about, str) else 2 * [about.st_uid]
        return self.random.choice(list(GROUPS) + owner)

    def new_path(self):
        """Often taken already, and now and then too long, or under what is no directory."""
        parents = [path for path, is_directory in self.tree.items() if is_directory and path.count(b"/") < MAX_DEPTH]
        parent = self.old_path() if self.random.random() < 0.05 else self.random.choice(parents + [b"."])
        return os.path.join(parent, b"x" * 256 if self.random.random() < 0.01 else self.random.choice(NAMES))

    def old_path(self):
        return self.random.choice(list(self.tree) or [b"./a"])

    def size_of(self, path):
        """Linux tells the server of no truncation to the same size (nfs_setattr), so mtime and set-id bits stay."""
        return outcome(os.path.getsize, os.path.join(self.local, path))

    def step(self, action):
        def play():
            action()
            self.tree = dict(walk(self.local))

        return play

    def create(self):
        flags = os.O_WRONLY | os.O_CREAT | self.random.choice([0, os.O_EXCL, os.O_TRUNC])
        mode = self.random.choice(MODES)
        path = self.new_path()
        keeps_size = flags & os.O_TRUNC and self.size_of(path) == 0
        data = self.random.randbytes(10 if keeps_size else self.random.choice([0, 10]))
        what = f"open flags={flags:o} mode={mode:o} and write {len(data)}"
        self.do(what, lambda at: use_file(at, flags, mode, data), path)

    def write(self):
        flags = self.random.choice([os.O_WRONLY, os.O_RDWR]) | self.random.choice([0, os.O_APPEND, os.O_TRUNC])
        data = self.random.randbytes(10)
        self.do(f"write flags={flags:o}", lambda path: use_file(path, flags, data=data), self.old_path())

    def read(self):
        self.do("read", lambda path: use_file(path, os.O_RDONLY), self.old_path())

    def truncate(self):
        path, size = self.old_path(), self.random.randrange(11, 10_000)
        if size == self.size_of(path):
            size += 1
        self.do(f"truncate {size}", lambda at: os.truncate(at, size), path)

    def list(self):
        self.do("list", lambda path: sorted(os.listdir(path)), os.path.dirname(self.old_path()))

    def mkdir(self):
        mode = self.random.choice([0o777, 0o1777, self.random.choice(MODES)])
        self.do(f"mkdir {mode:o}", lambda path: os.mkdir(path, mode), self.new_path())

    def mknod(self):
        mode = self.random.choice([stat.S_IFIFO, stat.S_IFSOCK, stat.S_IFCHR, stat.S_IFBLK, stat.S_IFREG]) | 0o666
        device = os.makedev(self.random.randrange(1, 4096), self.random.randrange(1 << 20))
        # The kernel refuses anyone else a device, and does not ask the server.
        user = 0 if stat.S_ISCHR(mode) or stat.S_ISBLK(mode) else None
        self.do(f"mknod {mode:o}", lambda path: os.mknod(path, mode, device), self.new_path(), user=user)

    def symlink(self):
        target = self.random.choice(NAMES)
        self.do(f"symlink to {target[:9]}", lambda path: os.symlink(target, path), self.new_path())

    def link(self):
        self.do("link", lambda old, new: os.link(old, new, follow_symlinks=False), self.old_path(), self.new_path())

    def rename(self):
        self.do("rename", os.rename, self.old_path(), self.random.choice([self.old_path, self.new_path])())

    def unlink(self):
        self.do("unlink", os.unlink, self.old_path())

    def rmdir(self):
        self.do("rmdir", os.rmdir, self.old_path())

    def chmod(self):
        mode = self.random.choice(MODES)
        self.do(f"chmod {mode:o}", lambda path: os.chmod(path, mode), self.old_path())

    def chown(self):
        user = self.random.choice([-1, -1, *GROUPS])
        group = self.random.choice([0, 2001, 2002, 2003] + ([] if user == -1 else [-1]))
        self.do(f"chown {user}:{group}", lambda path: os.lchown(path, user, group), self.old_path())

    def set_times(self):
        times = tuple(self.random.randrange(0 if NFS3 else -(10**18), 10**18) for _ in range(2))
        self.do(f"utimes {times}", lambda path: os.utime(path, ns=times, follow_symlinks=False), self.old_path())

    def touch(self):
        self.do("touch", os.utime, self.old_path())

    def set_xattr(self):
        name, value = self.random.choice(XATTRS), self.random.randbytes(self.random.choice([0, 5, 300]))
        flags = self.random.choice([0, 0, os.XATTR_CREATE, os.XATTR_REPLACE])
        self.do(f"setxattr {name} flags={flags}", lambda path: os.setxattr(path, name, value, flags), self.old_path())

    def get_xattr(self):
        name = self.random.choice(XATTRS)
        self.do(f"getxattr {name}", lambda path: os.getxattr(path, name), self.old_path())

    def remove_xattr(self):
        name = self.random.choice(XATTRS)
        self.do(f"removexattr {name}", lambda path: os.removexattr(path, name), self.old_path())

    def make(self, kind, path, user):
        if kind == "file":
            self.do("create", lambda at: use_file(at, os.O_WRONLY | os.O_CREAT, 0o666, b""), path, user=user)
        elif kind == "symlink":
            self.do("symlink", lambda at: os.symlink(b"nowhere", at), path, user=user)
        elif kind != "nothing":
            self.do("mkdir", os.mkdir, path, user=user)
            if kind == "full directory":
                self.make("file", path + b"/inside", user)

    @contextlib.contextmanager
    def scratch(self, mode):
        """Two directories, which are emptied afterwards to keep the tree small."""
        for path in b"./here", b"./there":
            self.do(f"mkdir {mode:o}", lambda at: (os.mkdir(at), os.chmod(at, mode)), path, user=0)
        yield
        self.compare_all()
        for path, is_directory in reversed(self.tree.items()):
            self.do("remove", os.rmdir if is_directory else os.unlink, path, user=0)
        self.tree = {}

    def every_rename(self):
        """Chance would leave some of these out."""
        kinds = ["nothing", "file", "symlink", "directory", "full directory"]
        with self.scratch(0o777):
            for number, (old, new, parent) in enumerate(itertools.product(kinds, kinds, [b"./here", b"./there"])):
                source, target = b"./here/old%d" % number, parent + b"/new%d" % number
                self.make(old, source, 1001)
                self.make(new, target, 1001)
                self.do("rename", os.rename, source, target, user=1001)
            self.make("full directory", b"./here/d", 1001)
            self.do("link", os.link, b"./here/d/inside", b"./there/twin", user=1001)
            self.do("rename", os.rename, b"./here/d/inside", b"./there/twin", user=1001)
            self.do("rename", os.rename, b"./here/d", b"./here/d/below", user=1001)
            self.do("rename", os.rename, b"./here/d/inside", b"./here/d", user=1001)
            # Moving a directory rewrites its "..", which takes the right to write it.
            self.do("chmod", lambda at: os.chmod(at, 0o755), b"./here/d", user=1001)
            self.do("rename", os.rename, b"./here/d", b"./there/d", user=1002)
            self.do("rename", os.rename, b"./here/d", b"./here/e", user=1002)
            # Both forbidden and wrong.
            self.do("mkdir", lambda at: (os.mkdir(at), os.chmod(at, 0o777)), b"./here/e/open", user=1001)
            self.make("full directory", b"./there/full", 1002)
            self.do("rename", os.rename, b"./here/e/open", b"./there/full", user=1002)
            self.do("link", os.link, b"./there/full", b"./here/e/twin", user=1002)

    def every_special_bit(self):
        """Each user meets another's files, in sticky and setgid directories."""
        changes = {
            "write": lambda at: use_file(at, os.O_WRONLY, data=b"new"),
            "open for writing": lambda at: use_file(at, os.O_WRONLY, data=b""),
            "truncate": lambda at: os.truncate(at, 5),
            "chgrp": lambda at: os.chown(at, -1, 2001),
            "chmod": lambda at: os.chmod(at, 0o2755),
            "unlink": os.unlink,
        }
        with self.scratch(0o3777):
            for number, (user, (what, change)) in enumerate(itertools.product([0, 1001, 1002], changes.items())):
                path = b"./here/%d" % number
                self.make("file", path, 1001)
                self.do("chmod 6777", lambda at: os.chmod(at, 0o6777), path, user=0)
                self.do(what, change, path, user=user)
            # A read-write open may bring a delegation, under which Linux truncates in the name of the opener.
            for (opener, user), mode in itertools.product([(0, 1001), (1001, 0)], [0o666, 0o6777]):
                path = b"./here/opened-by-%d-%o" % (opener, mode)
                self.make("file", path, 1001)
                self.do(f"chmod {mode:o}", lambda at: os.chmod(at, mode), path, user=0)
                self.do("open read-write", lambda at: use_file(at, os.O_RDWR, data=b""), path, user=opener)
                if mode != 0o6777:
                    self.do("chmod 6777", lambda at: os.chmod(at, 0o6777), path, user=0)
                self.do("truncate", changes["truncate"], path, user=user)
            self.make("full directory", b"./there/d", 1001)
            self.make("file", b"./there/f", 1002)
            self.do("rename", os.rename, b"./there/d", b"./there/e", user=1002)
            self.do("rename", os.rename, b"./there/f", b"./here/0", user=1002)

    def every_special_file(self):
        """A client that has not looked a name up sends OPEN, whatever the file's type."""
        with self.scratch(0o777):
            for kind in stat.S_IFIFO, stat.S_IFSOCK, stat.S_IFCHR, stat.S_IFBLK:
                path = b"./here/%o" % kind
                self.do("mknod", lambda at: os.mknod(at, kind | 0o666, os.makedev(1, 3)), path, user=0)
                for flags in os.O_RDONLY, os.O_RDWR | os.O_CREAT:
                    drop_caches()
                    self.do(f"open uncached flags={flags:o}", lambda at: use_file(at, flags), path, user=1001)

    def play(self, rounds):
        often = [self.create, self.mkdir, self.rename, self.chmod, self.unlink, self.write, self.set_xattr]
        seldom = [self.create, self.read, self.truncate, self.list, self.mknod, self.symlink, self.link, self.rmdir]
        seldom += [self.chown, self.set_times, self.touch, self.get_xattr, self.remove_xattr]
        fixed = [self.every_rename, self.every_special_bit, self.every_special_file]
        self.run(fixed, 1, self.compare_all, self.compare_all)
        deck = [self.step(action) for action in 4 * often + 2 * seldom if not (NFS3 and "xattr" in action.__name__)]
        self.run(deck, rounds, self.compare_all, self.compare_all)
        print(f"@steps={self.steps}")


if __name__ == "__main__":
    NamespaceModel(int(sys.argv[1]), *sys.argv[3:5]).play(int(sys.argv[2]))

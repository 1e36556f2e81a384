package io.pnfsd.nrv.directory;

import static java.nio.charset.StandardCharsets.US_ASCII;
import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.primitives.Bytes;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreError;
import io.pnfsd.nrv.wire.Text;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicInteger;
import org.jspecify.annotations.Nullable;

/**
 * A file that is pinned with {@code O_PATH}, which neither follows a link nor opens a device or FIFO. All else reaches
 * it through {@code /proc/self/fd}, so no rename can put another file in its place. Threads may share it.
 */
final class Descriptor implements AutoCloseable {
    /** A descriptor that is open for I/O. */
    record Io(int number) implements AutoCloseable {
        @Override
        public void close() {
            Linux.close(number);
        }
    }

    /** Says what a file that was just opened is in its tree. */
    private interface Placing {
        Place of(Stat stat) throws NrvException;
    }

    private static final byte[] SELF = {};
    private static final int PIN = Linux.O_PATH | Linux.O_NOFOLLOW | Linux.O_CLOEXEC;

    private final int number;
    private final Place place;
    private final AtomicInteger users = new AtomicInteger(1);
    private @Nullable Io reader;

    private Descriptor(int number, Place place) {
        this.number = number;
        this.place = place;
    }

    /** Pins the served directory. */
    static Descriptor top(Path directory) throws NrvException {
        return pin(
                Linux.AT_FDCWD,
                directory.toString().getBytes(UTF_8),
                Text.printable(directory.toString()),
                stat -> Place.root(Location.TOP, stat));
    }

    Descriptor child(byte[] name) throws NrvException {
        Location at = location().child(Names.check(name));
        return pin(number, name, at, stat -> place.child(at, stat));
    }

    /** Pins a child as the root of a tree of its own. */
    Descriptor childAsRoot(byte[] name) throws NrvException {
        Location at = location().child(Names.check(name));
        return pin(number, name, at, stat -> Place.root(at, stat));
    }

    private static Descriptor pin(int directory, byte[] name, Object subject, Placing placing) throws NrvException {
        // Only with O_DIRECTORY does an automount point get mounted.
        int number = Linux.openat(directory, Linux.string(name), PIN | Linux.O_DIRECTORY, 0);
        if (Linux.failedWith(number, Linux.ENOTDIR)) {
            number = Linux.openat(directory, Linux.string(name), PIN, 0);
        }
        Linux.check(number, subject);
        try {
            return new Descriptor(number, placing.of(Stat.of(number, SELF, 0, subject)));
        } catch (NrvException e) {
            Linux.close(number);
            throw e;
        }
    }

    int number() {
        return number;
    }

    /** With the attributes that the file had when it was pinned. */
    Place place() {
        return place;
    }

    Location location() {
        return place.location();
    }

    /** With the attributes that the file has now. */
    Place now() throws NrvException {
        return place.with(Stat.of(number, SELF, 0, location()));
    }

    /** Looks at a child without pinning it. */
    Place peek(byte[] name, int statxFlags) throws NrvException {
        Location at = location().child(Names.check(name));
        return place.child(at, Stat.of(number, name, statxFlags, at));
    }

    /** A path to this very file, even if it is a symbolic link, for the calls that take no such descriptor. */
    byte[] path() {
        return ("/proc/self/fd/" + number + "\0").getBytes(US_ASCII);
    }

    byte[] pathOf(byte[] name) {
        return Bytes.concat(("/proc/self/fd/" + number + "/").getBytes(US_ASCII), name, Linux.EMPTY);
    }

    void require(FileKind kind) throws NrvException {
        if (place.stat().kind() == kind) {
            return;
        }
        StoreError error = kind == FileKind.DIRECTORY
                ? StoreError.NOT_DIRECTORY
                : kind == FileKind.REGULAR && place.stat().isDirectory() ? StoreError.IS_DIRECTORY : StoreError.INVALID;
        throw new NrvException(
                error, location() + ": its type is " + place.stat().kind() + ", not " + kind);
    }

    /** Opens a regular file or a directory for I/O. */
    Io open(FileKind kind, int access) throws NrvException {
        require(kind);
        int flags = access | Linux.O_CLOEXEC;
        int opened = Linux.openat(Linux.AT_FDCWD, path(), flags | Linux.O_NOATIME, 0);
        if (Linux.failedWith(opened, Linux.EPERM)) { // Only the owner and root may leave the atime alone.
            opened = Linux.openat(Linux.AT_FDCWD, path(), flags, 0);
        }
        return new Io((int) Linux.check(opened, location()));
    }

    /** The regular file, open for reading for as long as it is pinned, which keeps the kernel's read-ahead going. */
    synchronized int reader() throws NrvException {
        if (reader == null) {
            reader = open(FileKind.REGULAR, Linux.O_RDONLY);
        }
        return reader.number();
    }

    /** Adds a user, who must close it too. Returns false if the last one has already. */
    @CanIgnoreReturnValue
    boolean share() {
        return users.getAndUpdate(count -> count == 0 ? 0 : count + 1) > 0;
    }

    @Override
    public void close() {
        if (users.decrementAndGet() == 0) {
            synchronized (this) {
                if (reader != null) {
                    reader.close();
                }
                Linux.close(number);
            }
        }
    }
}

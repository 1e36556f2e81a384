package io.pnfsd.nrv.directory;

import com.google.common.primitives.Longs;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreChanges.NewAttributes;
import io.pnfsd.nrv.store.StoreChanges.NewFile;
import io.pnfsd.nrv.store.StoreError;
import java.time.Instant;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** Makes and alters single files. Nothing is on disk until it is synced. */
final class Edits {
    private static final int UNCHANGED_ID = -1;
    private static final long UTIME_OMIT = (1L << 30) - 2;

    private Edits() {}

    /** A file that is to get a mode of its own is private until then. */
    static void make(Descriptor directory, byte[] name, NewFile file) throws NrvException {
        Location location = directory.location().child(Names.check(name));
        int parent = directory.number();
        byte[] path = Linux.string(name);
        int mode = file.attributes().mode() == null ? 0755 : 0700;
        switch (file.kind()) {
            case DIRECTORY -> Linux.check(Linux.mkdirat(parent, path, mode), location);
            case SYMLINK -> Linux.check(Linux.symlinkat(text(file.target()), parent, path), location);
            case REGULAR -> {
                int flags = Linux.O_WRONLY | Linux.O_CREAT_EXCL | Linux.O_CLOEXEC;
                Linux.close((int) Linux.check(Linux.openat(parent, path, flags, mode & 0666), location));
            }
            case FIFO, SOCKET, BLOCK_DEVICE, CHARACTER_DEVICE ->
                Linux.check(
                        Linux.mknodat(parent, path, Stat.typeBits(file.kind()) | (mode & 0666), device(file)),
                        location);
        }
    }

    static void unlink(Descriptor directory, Place entry) throws NrvException {
        int flags = entry.stat().isDirectory() ? Linux.AT_REMOVEDIR : 0;
        Linux.check(Linux.unlinkat(directory.number(), Linux.string(entry.name()), flags), entry.location());
    }

    /** The order matters: a new owner clears the set-id bits, and a new size moves the times. */
    static void set(Descriptor file, NewAttributes wanted) throws NrvException {
        byte[] path = file.path();
        if (wanted.size() != null) {
            file.require(FileKind.REGULAR);
            Linux.check(Linux.truncate(path, wanted.size()), file.location());
        }
        if (wanted.uid() != null || wanted.gid() != null) {
            int uid = Objects.requireNonNullElse(wanted.uid(), UNCHANGED_ID);
            int gid = Objects.requireNonNullElse(wanted.gid(), UNCHANGED_ID);
            Linux.check(Linux.chown(path, uid, gid), file.location());
        }
        if (wanted.mode() != null && file.place().stat().kind() != FileKind.SYMLINK) { // Links have no mode on Linux.
            Linux.check(Linux.chmod(path, wanted.mode() & 07777), file.location());
        }
        if (wanted.accessed() != null || wanted.modified() != null) {
            long[] times = Longs.concat(timespec(wanted.accessed()), timespec(wanted.modified()));
            Linux.check(Linux.utimensat(Linux.AT_FDCWD, path, times, 0), file.location());
        }
    }

    static void write(Descriptor file, long offset, ByteBuf data) throws NrvException {
        try (Descriptor.Io io = file.open(FileKind.REGULAR, Linux.O_WRONLY)) {
            int done = 0;
            while (done < data.readableBytes()) {
                byte[] rest = ByteBufUtil.getBytes(data, data.readerIndex() + done, data.readableBytes() - done);
                long written =
                        Linux.check(Linux.pwrite(io.number(), rest, rest.length, offset + done), file.location());
                if (written == 0) {
                    throw new NrvException(StoreError.IO, file.location() + ": the file system took no data");
                }
                done += (int) written;
            }
            // Only a descriptor that was open when the disk failed is sure to hear of it.
            Linux.check(Linux.fsync(io.number()), file.location());
        }
    }

    static void setExtendedAttribute(Descriptor file, byte[] name, byte @Nullable [] value) throws NrvException {
        Linux.check(
                value == null
                        ? Linux.removexattr(file.path(), text(name))
                        : Linux.setxattr(file.path(), text(name), value, value.length, 0),
                file.location());
    }

    private static byte[] text(byte[] bytes) throws NrvException {
        if (bytes.length == 0 || Names.has(bytes, '\0')) {
            throw new NrvException(StoreError.INVALID, "'" + Names.printable(bytes) + "' is empty or holds a NUL");
        }
        return Linux.string(bytes);
    }

    /** The kernel has 12 bits for the major number and 20 for the minor one, which lies around it. */
    private static long device(NewFile file) throws NrvException {
        if (file.major() >>> 12 != 0 || file.minor() >>> 20 != 0) {
            throw new NrvException(StoreError.INVALID, "the device number is out of range");
        }
        return (file.minor() & 0xffL) | ((long) file.major() << 8) | ((file.minor() & ~0xffL) << 12);
    }

    private static long[] timespec(@Nullable Instant time) {
        return time == null ? new long[] {0, UTIME_OMIT} : new long[] {time.getEpochSecond(), time.getNano()};
    }
}

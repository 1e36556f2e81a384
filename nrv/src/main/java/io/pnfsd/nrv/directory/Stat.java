package io.pnfsd.nrv.directory;

import com.google.common.primitives.Longs;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreError;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Instant;

/** What {@code statx} says of a file. {@code born} is the epoch where the file system does not record it. */
record Stat(
        FileKind kind,
        int mode,
        int links,
        int uid,
        int gid,
        long inode,
        long size,
        long blocks,
        Instant accessed,
        Instant born,
        Instant changed,
        Instant modified,
        int major,
        int minor,
        long device,
        boolean mountRoot) {
    private static final int STATX_BYTES = 256;
    private static final int STATX_BASIC_STATS = 0x7ff;
    private static final int STATX_BTIME = 0x800;
    private static final int STATX_ATTR_MOUNT_ROOT = 0x2000;
    private static final int SECTOR_BYTES = 512;

    /** Never follows a symbolic link. An empty name stands for the descriptor's own file. */
    static Stat of(int descriptor, byte[] name, int flags, Object subject) throws NrvException {
        byte[] result = new byte[STATX_BYTES];
        int allFlags = flags | Linux.AT_SYMLINK_NOFOLLOW | Linux.AT_EMPTY_PATH;
        Linux.check(
                Linux.statx(descriptor, Linux.string(name), allFlags, STATX_BASIC_STATS | STATX_BTIME, result),
                subject);
        ByteBuffer statx = ByteBuffer.wrap(result).order(ByteOrder.nativeOrder());
        int mode = statx.getChar(28);
        long size = statx.getLong(40);
        return new Stat(
                kindOf(mode, subject),
                mode & 07777,
                statx.getInt(16),
                statx.getInt(20),
                statx.getInt(24),
                statx.getLong(32),
                size,
                Math.min(Blocks.covering(statx.getLong(48) * SECTOR_BYTES), Blocks.covering(size)),
                timeAt(statx, 64),
                (statx.getInt(0) & STATX_BTIME) == 0 ? Instant.EPOCH : timeAt(statx, 80),
                timeAt(statx, 96),
                timeAt(statx, 112),
                statx.getInt(128),
                statx.getInt(132),
                statx.getLong(136),
                (statx.getLong(8) & STATX_ATTR_MOUNT_ROOT) != 0);
    }

    /** The type as {@code st_mode} has it. */
    static int typeBits(FileKind kind) {
        return switch (kind) {
            case FIFO -> 0x1000;
            case CHARACTER_DEVICE -> 0x2000;
            case DIRECTORY -> 0x4000;
            case BLOCK_DEVICE -> 0x6000;
            case REGULAR -> 0x8000;
            case SYMLINK -> 0xa000;
            case SOCKET -> 0xc000;
        };
    }

    boolean isDirectory() {
        return kind == FileKind.DIRECTORY;
    }

    boolean knowsBirth() {
        return !born.equals(Instant.EPOCH);
    }

    private static FileKind kindOf(int mode, Object subject) throws NrvException {
        for (FileKind kind : FileKind.values()) {
            if (typeBits(kind) == (mode & 0xf000)) {
                return kind;
            }
        }
        throw new NrvException(StoreError.IO, subject + ": unknown type of file");
    }

    /** Some file systems hold any 64-bit second, which an {@code Instant} cannot. */
    private static Instant timeAt(ByteBuffer statx, int offset) {
        long limit = Instant.MAX.getEpochSecond() / 2;
        return Instant.ofEpochSecond(
                Longs.constrainToRange(statx.getLong(offset), -limit, limit), statx.getInt(offset + Long.BYTES));
    }
}

package io.pnfsd.nrv.directory;

import com.google.common.primitives.Longs;
import com.sun.jna.Native;
import com.sun.jna.Pointer;
import io.netty.buffer.ByteBuf;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.Gaps;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreError;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** Reads what files hold. The caller checks afterwards that the file has not changed. */
final class Contents {
    private static final int MAX_TARGET_BYTES = 4096;

    /** The holes in one stretch of a file, and where the next stretch starts. */
    record Holes(List<Gaps.Run> runs, long nextBlock) {}

    private Contents() {}

    /** Reads to behind the buffer's writer index, without moving it. Only the file's end makes the count smaller. */
    static int read(Descriptor file, long offset, int count, ByteBuf into) throws NrvException {
        int reader = file.reader();
        long address = addressToWrite(into.ensureWritable(count), count);
        int done = 0;
        while (done < count) {
            long got = Linux.check(Linux.pread(reader, address + done, count - done, offset + done), file.location());
            if (got == 0) {
                break;
            }
            done += (int) got;
        }
        return done;
    }

    /** A block is a hole only if all of it is, up to the file's end. */
    static Holes holes(Descriptor file, long fromBlock) throws NrvException {
        int reader = file.reader();
        long size = file.now().stat().size();
        long blocks = Blocks.covering(size);
        List<Gaps.Run> runs = new ArrayList<>();
        long block = fromBlock;
        for (int seeks = 0; seeks < Gaps.MAX_RUNS && block < blocks; seeks++) {
            long hole = seek(file, reader, block * Blocks.BYTES, Linux.SEEK_HOLE, size);
            long data = seek(file, reader, hole, Linux.SEEK_DATA, size);
            long first = Blocks.covering(hole);
            long end = data == size ? blocks : data / Blocks.BYTES;
            if (first < end) {
                runs.add(new Gaps.Run(Gaps.Kind.HOLE, first, end - first));
            }
            block = Longs.max(block + 1, first, end);
        }
        return new Holes(runs, block < blocks ? block : Gaps.END);
    }

    static byte[] target(Descriptor link) throws NrvException {
        link.require(FileKind.SYMLINK);
        byte[] target = new byte[MAX_TARGET_BYTES + 1];
        long length = Linux.check(Linux.readlinkat(link.number(), Linux.EMPTY, target, target.length), link.location());
        if (length > MAX_TARGET_BYTES) {
            throw new NrvException(StoreError.NAME_TOO_LONG, link.location() + ": the link's target is too long");
        }
        return Arrays.copyOf(target, (int) length);
    }

    private static long seek(Descriptor file, int reader, long offset, int whence, long size) throws NrvException {
        long found = Linux.lseek(reader, offset, whence);
        return Linux.failedWith(found, Linux.ENXIO) ? size : Math.min(size, Linux.check(found, file.location()));
    }

    private static long addressToWrite(ByteBuf direct, int count) {
        if (direct.hasMemoryAddress()) {
            return direct.memoryAddress() + direct.writerIndex();
        }
        ByteBuffer view = direct.internalNioBuffer(direct.writerIndex(), count);
        return Pointer.nativeValue(Native.getDirectBufferPointer(view)) + view.position();
    }
}

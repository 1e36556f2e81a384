package io.pnfsd.ds.check;

import com.google.common.primitives.Longs;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.pnfsd.ds.blocks.Run;
import io.pnfsd.ds.checksum.DamageException;
import io.pnfsd.ds.files.Body;
import io.pnfsd.ds.regions.Regions;
import java.io.IOException;
import java.nio.ByteBuffer;

/** Reads regions of one data file for the sake of their checksums. That finds damage, and makes the checksums that are missing. */
final class Verification {
    static final int CHUNK_BYTES = 256 << 10;

    private static final ThreadLocal<ByteBuf> SCRATCH =
            ThreadLocal.withInitial(() -> Unpooled.wrappedBuffer(ByteBuffer.allocateDirect(CHUNK_BYTES)));

    private Verification() {}

    /** This thread's room for one chunk, empty. */
    static ByteBuf scratch() {
        return SCRATCH.get().clear();
    }

    /** Returns how much it has read. It leaves the page cache much as it was. */
    @CanIgnoreReturnValue
    static long read(Body body, int region) throws IOException {
        boolean wasCached = body.seemsCached(Regions.start(region), Regions.BYTES);
        long bytes = readPresent(body, region);
        if (!wasCached) {
            body.dropFromCache(Regions.start(region), Regions.BYTES);
        }
        return bytes;
    }

    /** Like {@link #read}, from the disk itself. It also takes back the damage that has passed. */
    static long scrub(Body body, int region) throws IOException {
        body.dropFromCache(Regions.start(region), Regions.BYTES);
        for (Run run : body.blocks().damagedRuns(Regions.start(region), Regions.BYTES)) {
            body.damage().recheck(run);
        }
        long bytes = readPresent(body, region);
        body.dropFromCache(Regions.start(region), Regions.BYTES);
        return bytes;
    }

    private static long readPresent(Body body, int region) throws IOException {
        body.damage().upgradeChecksums(Regions.start(region), Regions.BYTES);
        long end = Regions.start(region + 1);
        long bytes = 0;
        for (long at = body.seekOnDisk(Regions.start(region), true); at < end; at = body.seekOnDisk(at, true)) {
            long absent = body.blocks().nextAbsent(at);
            if (absent == at) {
                at = Math.max(at + 1, body.blocks().pastAbsent(at));
                continue;
            }
            int count = (int) Math.max(1, Longs.min(end, at + CHUNK_BYTES, absent, body.seekOnDisk(at, false)) - at);
            if (!isSound(body, at, count) && body.blocks().isDirty()) {
                body.sync(); // Until then, a block that has just been fetched cannot be marked as damaged.
                var unused = isSound(body, at, count);
            }
            bytes += count;
            at += count;
        }
        return bytes;
    }

    /** The body logs and reports the damage. */
    private static boolean isSound(Body body, long offset, int count) throws IOException {
        try {
            body.readStored(offset, count, scratch());
            return true;
        } catch (DamageException marked) {
            return false;
        }
    }
}

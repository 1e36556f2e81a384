package io.pnfsd.ds.files;

import io.netty.buffer.ByteBuf;
import io.pnfsd.ds.blocks.Bitmaps;
import io.pnfsd.ds.blocks.BlockMap;
import io.pnfsd.ds.blocks.Claim;
import io.pnfsd.ds.blocks.Column;
import io.pnfsd.ds.blocks.Run;
import io.pnfsd.ds.blocks.Supply;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreError;
import java.io.IOException;
import java.nio.ByteBuffer;
import org.roaringbitmap.RoaringBitmap;

/** Settles the blocks of a {@link Body} that no client has written: it stores what is fetched, and marks what no donor has. */
public record Intake(Body body, BlockMap blocks) {
    private static final ByteBuffer ZERO_BLOCK = ByteBuffer.allocateDirect(Blocks.BYTES);

    /**
     * Stores what a fetch has brought, where that is still ABSENT. Blocks of zeros become holes, as does what lies past a donor's end. It borrows {@code data}.
     *
     * @param held the blocks that are to have disk space even so
     */
    public void fill(Run fetched, ByteBuf data, RoaringBitmap held) throws IOException {
        synchronized (body.storing) {
            requireStored(fetched.claim());
            for (Run run : blocks.runsOf(fetched.claim(), fetched.first(), fetched.end())) {
                int start = (int) Math.min(run.offset() - fetched.offset(), data.readableBytes());
                int count = Math.min(run.bytes(), data.readableBytes() - start);
                if (count < run.bytes() && run.claim().supply() instanceof Supply.Backing) {
                    throw new IOException("a file in the backing store is shorter than it was");
                }
                // First, or a last block that is not full would be copied from a layer, which may be what is damaged.
                int whole = count - count % Blocks.BYTES;
                wipe(run.offset() + whole, (long) run.blocks() * Blocks.BYTES - whole);
                storeThin(run.offset(), data.slice(data.readerIndex() + start, count));
                reserve(held, run.claim(), run.offset(), run.offset() + (long) run.blocks() * Blocks.BYTES);
                blocks.fetched(run.claim(), run.first(), run.end());
            }
        }
    }

    private void requireStored(Claim claim) throws NrvException {
        if (!claim.isStored() || body.isForking()) {
            throw new NrvException(StoreError.BUSY, "an order is being carried out");
        }
    }

    /**
     * Makes a block DAMAGED that is so at its donor, which has {@link Damage#describe}d it. Some other copy may yet turn out to
     * have it.
     */
    public void takeDamage(Run block, int checksum, int count) throws IOException {
        synchronized (body.storing) {
            requireStored(block.claim());
            if (blocks.runsOf(block.claim(), block.first(), block.end()).isEmpty()) {
                return;
            }
            body.apply(disk -> disk.expect(block.offset(), count, checksum));
        }
        body.sync();
        synchronized (body.storing) {
            requireStored(block.claim());
            for (Run left : blocks.runsOf(block.claim(), block.first(), block.end())) {
                blocks.passOnDamage(left, body.written());
            }
        }
        body.damage().recheck(block);
    }

    /** Makes LOST what is still ABSENT of a run, which no donor can give. */
    public void lose(Run refused) throws IOException {
        synchronized (body.storing) {
            requireStored(refused.claim());
            for (Run run : blocks.runsOf(refused.claim(), refused.first(), refused.end())) {
                blocks.lose(run.offset(), run.bytes(), body.written());
            }
        }
    }

    private void storeThin(long offset, ByteBuf data) throws IOException {
        for (int from = 0, to; from < data.readableBytes(); from = to) {
            boolean zeros = isZeroBlock(data, from);
            to = from;
            do {
                to = Math.min(to + Blocks.BYTES, data.readableBytes());
            } while (to < data.readableBytes() && isZeroBlock(data, to) == zeros);
            if (zeros) {
                wipe(offset + from, Blocks.covering(to - from) * Blocks.BYTES);
            } else {
                long at = offset + from;
                ByteBuf slice = data.slice(from, to - from);
                body.apply(disk -> disk.write(at, slice));
            }
        }
    }

    public static boolean hasZeroBlock(ByteBuf data) {
        for (int at = 0; at < data.readableBytes(); at += Blocks.BYTES) {
            if (isZeroBlock(data.slice(), at)) {
                return true;
            }
        }
        return false;
    }

    public static boolean isZeroBlock(ByteBuf data, int at) {
        int count = Math.min(Blocks.BYTES, data.readableBytes() - at);
        return data.nioBuffer(at, count).mismatch(ZERO_BLOCK.slice(0, count)) < 0;
    }

    /** Makes holes of the blocks that a claim still has between two offsets, as its supply has a hole there. Those that are {@code held} get disk space. */
    public void fillWithHole(Claim claim, long from, long end, RoaringBitmap held) throws IOException {
        Column column = claim.column();
        synchronized (body.storing) {
            requireStored(claim);
            for (long at = body.seekOnDisk(from, true); at < end; ) {
                long stop = Math.min(body.seekOnDisk(at, false), end);
                for (Run run : blocks.runsOf(claim, column.blockAt(at), column.blockFrom(stop))) {
                    wipe(run.offset(), (long) run.blocks() * Blocks.BYTES);
                }
                at = body.seekOnDisk(Math.max(stop, at + 1), true);
            }
            reserve(held, claim, from, end);
            blocks.fetched(claim, column.blockAt(from), column.blockAt(end));
        }
    }

    /** Not for a block that is no longer ABSENT, as a client may have punched that. */
    private void reserve(RoaringBitmap held, Claim claim, long from, long end) throws IOException {
        body.preallocation()
                .inherit(absentAmong(held, claim, from, end), claim.supply().size());
    }

    /** Those of some blocks of the file that lie between two offsets, and that a claim still has. */
    public RoaringBitmap absentAmong(RoaringBitmap some, Claim claim, long from, long end) throws IOException {
        Column column = claim.column();
        RoaringBitmap absent = new RoaringBitmap();
        Bitmaps.forEachRun(some.selectRange(from / Blocks.BYTES, end / Blocks.BYTES), (offset, count) -> {
            for (Run run : blocks.runsOf(claim, column.blockAt(offset), column.blockAt(offset + count))) {
                absent.add(run.offset() / Blocks.BYTES, run.offset() / Blocks.BYTES + run.blocks());
            }
        });
        return absent;
    }

    /** An ABSENT block can have bytes under it: from before it was attached, or of a write that a crash undid. What is only reserved stays so. */
    private void wipe(long offset, long count) throws IOException {
        long end = offset + count;
        if (count <= 0 || body.seekOnDisk(offset, true) >= end) {
            return;
        }
        body.dropFromCache(offset, count); // A seek takes reserved space for data once it has been read.
        for (long at = body.seekOnDisk(offset, true); at < end; ) {
            long start = at - at % Blocks.BYTES;
            long stop = Math.min(end, Blocks.covering(Math.max(at + 1, body.seekOnDisk(at, false))) * Blocks.BYTES);
            body.apply(disk -> disk.punch(start, stop - start));
            at = body.seekOnDisk(stop, true);
        }
    }
}

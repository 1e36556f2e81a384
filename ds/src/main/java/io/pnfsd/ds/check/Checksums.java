package io.pnfsd.ds.check;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.pnfsd.cluster.control.Extent;
import io.pnfsd.ds.files.Body;
import io.pnfsd.ds.files.DataFile;
import io.pnfsd.ds.regions.Regions;
import io.pnfsd.ds.regions.Regions.Closed;
import io.pnfsd.ds.regions.Sums;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.BitSet;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Compares one data file with its checksums, and makes them. A piece that fails becomes LOST. One thread may use it. */
public final class Checksums {
    private static final ThreadLocal<ByteBuf> SCRATCH =
            ThreadLocal.withInitial(() -> Unpooled.wrappedBuffer(ByteBuffer.allocateDirect(Sums.PIECE_BYTES)));

    private final DataFile file;
    private final Body body;
    private final Regions regions;

    private long readBytes;

    /** Where the hole ends that the last piece was in. It holds within one look at a region. */
    private long holeEnd;

    public Checksums(DataFile file) {
        this.file = file;
        body = file.body();
        regions = body.regions();
    }

    /** This thread's room for one piece, empty. */
    static ByteBuf scratch() {
        return SCRATCH.get().clear();
    }

    long readBytes() {
        return readBytes;
    }

    private @Nullable Closed look(int region) {
        holeEnd = 0;
        return regions.look(region);
    }

    private int sumOf(long offset, int count) throws IOException {
        if (holeEnd <= offset) {
            holeEnd = body.seekOnDisk(offset, true);
        }
        if (holeEnd - offset >= count) {
            return 0;
        }
        ByteBuf scratch = scratch();
        body.readStored(offset, count, scratch);
        readBytes += count;
        return Sums.of(scratch);
    }

    private boolean matches(Closed closed, int piece) throws IOException {
        int count = closed.sums().bytesOf(piece);
        return count == 0
                || sumOf(closed.offsetOf(piece), count) == closed.sums().pieces()[piece];
    }

    /** For damage that nobody was looking for, of which the MDS has to be told. */
    private void stumbledOn(Closed closed, int piece) throws IOException {
        if (body.intake()
                .lose(closed.turn(), closed.offsetOf(piece), closed.sums().bytesOf(piece))) {
            file.reportFault();
        }
    }

    /** Whether bytes that have just been read pass. If they do not and none is LOST now, the file was being changed. */
    public boolean vouchFor(long offset, ByteBuf data) throws IOException {
        long end = offset + data.readableBytes();
        boolean sound = true;
        for (int region : Regions.spanning(offset, end)) {
            Closed closed = look(region);
            int first = (int) (Math.max(0, offset - Regions.start(region)) / Sums.PIECE_BYTES);
            for (int piece = first;
                    closed != null && piece < closed.sums().pieces().length && closed.offsetOf(piece) < end;
                    piece++) {
                long start = closed.offsetOf(piece);
                int count = closed.sums().bytesOf(piece);
                boolean given = start >= offset && start + count <= end;
                if (given
                        && Sums.of(data.slice(data.readerIndex() + (int) (start - offset), count))
                                == closed.sums().pieces()[piece]) {
                    continue;
                }
                // The given bytes are from before this turn, so only a second read can condemn the piece.
                boolean matches = matches(closed, piece);
                if (!matches) {
                    stumbledOn(closed, piece);
                }
                sound &= matches && !given;
            }
        }
        return sound;
    }

    /** The pieces between two offsets of a hole whose checksums say that they have data. A read will tell who is right. */
    public List<Extent> doubtsInHole(long from, long end) {
        List<Extent> doubts = new ArrayList<>();
        for (int region = regions.nextSummed(Regions.at(from));
                region < Regions.END && Regions.start(region) < end;
                region = regions.nextSummed(region + 1)) {
            Closed closed = look(region);
            for (int piece = 0; closed != null && piece < closed.sums().pieces().length; piece++) {
                long start = Math.max(from, closed.offsetOf(piece));
                long stop = Math.min(end, closed.offsetOf(piece + 1));
                if (start < stop && closed.sums().pieces()[piece] != 0) {
                    doubts.add(new Extent(start, stop));
                }
            }
        }
        return doubts;
    }

    /** The pieces of a region that fail their checksums or cannot be read. */
    BitSet failing(int region) throws IOException {
        BitSet failing = new BitSet();
        Closed closed = look(region);
        for (int piece = 0; closed != null && piece < closed.sums().pieces().length; piece++) {
            boolean matches;
            try {
                matches = matches(closed, piece);
            } catch (IOException e) {
                failing.set(piece); // The read has reported the fault.
                continue;
            }
            if (!matches) {
                failing.set(piece);
                stumbledOn(closed, piece);
            }
        }
        return failing;
    }

    /** Makes a region's checksums, if it is in want of them and they are possible. */
    void make(int region) throws IOException {
        Closed closed = look(region);
        if (closed != null && mayMake(closed)) {
            boolean wasCached = body.seemsCached(Regions.start(region), closed.bytes());
            pass(closed, true, false);
            if (!wasCached) {
                body.dropFromCache(Regions.start(region), closed.bytes());
            }
        }
    }

    /** Verifies a region on the disk itself, and makes the checksums that it lacks. */
    void scrub(int region) throws IOException {
        Closed closed = look(region);
        if (closed != null) {
            body.dropFromCache(Regions.start(region), Regions.BYTES);
            pass(closed, mayMake(closed), true);
            body.dropFromCache(Regions.start(region), Regions.BYTES);
        }
    }

    private boolean mayMake(Closed closed) {
        return closed.wanted()
                && body.blocks().nextUnsettled(Regions.start(closed.region())) >= Regions.start(closed.region() + 1);
    }

    /** Old checksums are verified before they are replaced, so that an append does not bless damage. */
    private void pass(Closed closed, boolean making, boolean scrubbing) throws IOException {
        Sums old = closed.sums();
        Sums made = making ? Sums.ofZeros(closed.bytes()) : old;
        boolean sound = true;
        boolean hadLost = body.blocks().hasLost(closed.offsetOf(0), closed.bytes());
        for (int piece = 0; piece < made.pieces().length; piece++) {
            long offset = closed.offsetOf(piece);
            int count = made.bytesOf(piece);
            try {
                if (!matches(closed, piece)) {
                    sound = false;
                    if (scrubbing) {
                        body.intake().lose(closed.turn(), offset, old.bytesOf(piece));
                    } else {
                        stumbledOn(closed, piece);
                    }
                } else if (making) {
                    made.pieces()[piece] = old.bytesOf(piece) == count ? old.pieces()[piece] : sumOf(offset, count);
                } else if (hadLost) {
                    body.intake().regain(closed.turn(), offset, count);
                }
            } catch (IOException e) {
                if (regions.turn() != closed.turn()) {
                    return; // A truncation has overtaken it.
                }
                // Without a checksum, nothing could take the loss back should the disk recover.
                if (!scrubbing || old.bytesOf(piece) == 0) {
                    throw e;
                }
                sound = false;
                body.intake().lose(closed.turn(), offset, old.bytesOf(piece));
            }
        }
        if (making && sound) {
            regions.keep(closed, made);
        }
    }
}

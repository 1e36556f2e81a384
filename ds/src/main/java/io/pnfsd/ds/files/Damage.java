package io.pnfsd.ds.files;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.pnfsd.cluster.control.Extent;
import io.pnfsd.cluster.text.Plural;
import io.pnfsd.ds.blocks.BlockMap;
import io.pnfsd.ds.blocks.Run;
import io.pnfsd.ds.checksum.DamageException;
import io.pnfsd.ds.checksum.VerifiedFile;
import io.pnfsd.ds.regions.PieceChecksums;
import io.pnfsd.ds.regions.Regions;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nrv.store.Blocks;
import java.io.IOException;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Marks the blocks of a {@link Body} that the disk has not kept as they were written, and takes the mark off again. */
public record Damage(Body body, DataFileId id, Troubles troubles) {
    private static final Logger LOG = LoggerFactory.getLogger(Damage.class);

    void note(DamageException found) throws IOException {
        long blocks = 0;
        synchronized (body.storing) {
            for (Extent extent : found.extents()) {
                long end = Math.min(extent.end(), body.length());
                blocks += body.blocks().damage(extent.offset(), Math.max(0, end - extent.offset()), body.written());
            }
        }
        if (blocks > 0) {
            LOG.error("{}", found.getMessage());
            troubles.damaged(id, blocks);
        }
    }

    /** For damage that the MDS may not know of, as it came with a fork or its report was lost. */
    public void reportIfAny() {
        if (body.blocks().hasLost(0, Nfs.MAX_FILE_BYTES)) {
            troubles.damageChanged(id);
        }
    }

    /** Appends what {@link Donors.Donor#CHECKSUM} asks for. */
    public void describe(long offset, ByteBuf into) throws IOException {
        VerifiedFile file = body.disk();
        if (file != null
                && !body.isOutdated()
                && !body.blocks().damagedRuns(offset, 1).isEmpty()) {
            file.checksumOf(offset)
                    .ifPresent(sum ->
                            into.writeInt(sum).writeInt((int) Math.min(Blocks.BYTES, file.length() - offset)));
        }
    }

    /** Takes back the DAMAGED blocks of a run that the disk now gives right, as after a passing error. */
    public void recheck(Run run) throws IOException {
        regain(run, "its own disk", VerifiedFile::isSound);
    }

    /** Repairs those that another copy has right. {@code data} starts with the run, and may end early. It is borrowed. */
    public void repair(Run run, ByteBuf data, String source) throws IOException {
        regain(run, source, (file, offset) -> {
            int start = (int) Math.min(offset - run.offset(), data.readableBytes());
            int count = Math.min(Blocks.BYTES, data.readableBytes() - start);
            ByteBuf block = ByteBufAllocator.DEFAULT.directBuffer(Blocks.BYTES);
            try {
                return file.repair(
                        offset,
                        block.writeBytes(data, data.readerIndex() + start, count)
                                .writeZero(Blocks.BYTES - count));
            } finally {
                block.release();
            }
        });
    }

    private interface Attempt {
        boolean mends(VerifiedFile file, long offset) throws IOException;
    }

    private void regain(Run run, String source, Attempt attempt) throws IOException {
        long healed = 0;
        try {
            for (Run left : body.blocks().damagedRuns(run.offset(), (long) run.blocks() * Blocks.BYTES)) {
                for (int block = 0; block < left.blocks(); block++) {
                    long offset = left.offset() + (long) block * Blocks.BYTES;
                    healed += regain(offset, attempt) ? 1 : 0;
                }
            }
        } catch (IOException e) {
            throw body.isDeleted() ? e : troubles.failed(id, e);
        } finally {
            if (healed > 0) {
                LOG.warn("{} has got {} back from {}", body.name(), Plural.of(healed, "damaged block"), source);
                troubles.healed(id, healed);
            }
        }
    }

    private boolean regain(long offset, Attempt attempt) throws IOException {
        synchronized (body.storing) {
            VerifiedFile file = body.disk();
            if (file == null || !attempt.mends(file, offset) || !body.blocks().regain(offset)) {
                return false;
            }
            body.regained.incrementAndGet();
            return true;
        }
    }

    /** Makes LOST what is read from a layer that has been removed or cut behind the DS's back. Returns whether there was any. */
    boolean loseEnd(String layer, long length) throws IOException {
        long blocks = 0;
        synchronized (body.storing) {
            for (Extent extent : body.shares().readFrom(layer, length)) {
                blocks += losePresent(extent.offset(), extent.end());
            }
        }
        return blocks > 0;
    }

    /** Returns how many blocks it has lost. */
    private long losePresent(long offset, long limit) throws IOException {
        BlockMap blocks = body.blocks();
        long end = Math.min(limit, body.length());
        long lost = 0;
        for (long at = offset; at < end; ) {
            long stop = Math.min(end, blocks.nextAbsent(at));
            if (stop > at) {
                blocks.lose(at, stop - at, body.written());
                lost += Blocks.covering(stop - at);
            }
            at = stop > at ? stop : Math.max(at + Blocks.BYTES, blocks.pastAbsent(at));
        }
        return lost;
    }

    /**
     * Comes before any use of these bytes. A region that still has the checksums of format 1 is compared with them once,
     * which gives its blocks their own. A piece that fails is LOST.
     */
    public void upgradeChecksums(long offset, long count) throws IOException {
        Regions regions = body.regions();
        for (int region = regions.nextWithPieces(Regions.at(offset));
                region < Regions.END && Regions.start(region) - offset < count;
                region = regions.nextWithPieces(region + 1)) {
            Blocking.ahead();
            body.verifyComparable();
            synchronized (body.upgrading) {
                PieceChecksums pieces = regions.piecesOf(region);
                if (pieces != null) {
                    compare(region, pieces);
                }
                regions.dropPieces(region);
            }
        }
    }

    private void compare(int region, PieceChecksums pieces) throws IOException {
        ByteBuf bytes = ByteBufAllocator.DEFAULT.directBuffer(PieceChecksums.PIECE_BYTES);
        try {
            for (int piece = 0; piece < pieces.pieces().length; piece++) {
                long offset = Regions.start(region) + (long) piece * PieceChecksums.PIECE_BYTES;
                int count = pieces.bytesOf(piece);
                if (!matches(offset, count, pieces.pieces()[piece], bytes.clear())) {
                    losePiece(region, offset, count);
                }
            }
        } finally {
            bytes.release();
        }
    }

    private boolean matches(long offset, int count, int sum, ByteBuf room) throws IOException {
        try {
            body.readStored(offset, count, room);
            return PieceChecksums.of(room) == sum;
        } catch (DamageException e) {
            return false;
        }
    }

    private void losePiece(int region, long offset, int count) throws IOException {
        synchronized (body.storing) {
            // Whatever may change a region's bytes without waiting for us takes its pieces away first.
            long blocks = body.regions().nextWithPieces(region) == region ? losePresent(offset, offset + count) : 0;
            if (blocks > 0) {
                LOG.error("{} is damaged in the {} bytes from {} on", body.name(), count, offset);
                troubles.damaged(id, blocks);
            }
        }
    }

    /** The first byte from {@code offset} to before {@code end} in a piece that format 1 knew to have data, or {@code Long.MAX_VALUE}. */
    long nextInPieces(long offset, long end) {
        Regions regions = body.regions();
        for (int region = regions.nextWithPieces(Regions.at(offset));
                region < Regions.END && Regions.start(region) < end;
                region = regions.nextWithPieces(region + 1)) {
            PieceChecksums pieces = regions.piecesOf(region);
            for (int piece = 0; pieces != null && piece < pieces.pieces().length; piece++) {
                long start = Regions.start(region) + (long) piece * PieceChecksums.PIECE_BYTES;
                long at = Math.max(offset, start);
                if (pieces.pieces()[piece] != 0 && at < Math.min(end, start + PieceChecksums.PIECE_BYTES)) {
                    return at;
                }
            }
        }
        return Long.MAX_VALUE;
    }
}

package io.pnfsd.ds.fetch;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.pnfsd.cluster.control.Extent;
import io.pnfsd.ds.blocks.Bitmaps;
import io.pnfsd.ds.files.Body;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.Gaps;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.roaringbitmap.RoaringBitmap;

/**
 * The answer to {@link Donors.Donor#HELD}. A new replica gives the same blocks space, so a reservation moves with the data.
 *
 * @param endBlock the answer says nothing from here on
 */
public record HeldBlocks(RoaringBitmap blocks, long endBlock) {
    static final HeldBlocks NONE = new HeldBlocks(new RoaringBitmap(), Gaps.END);

    /** So many fit in each block of an answer. */
    private static final int EXTENTS_PER_BLOCK = 64;

    /** Bounds the work on one answer. */
    private static final long MAX_BYTES = 4L << 30;

    /** As much as fits in {@code answerBlocks}. */
    public static HeldBlocks of(Body body, long offset, int answerBlocks) throws IOException {
        int limit = answerBlocks * EXTENTS_PER_BLOCK;
        long count = Math.max(0, Blocks.covering(body.length()) * Blocks.BYTES - offset);
        List<Extent> told = new ArrayList<>();
        long left = MAX_BYTES;
        for (Extent extent : body.held(offset, count, limit)) {
            long end = Math.min(extent.end(), extent.offset() + left);
            told.add(new Extent(extent.offset(), end));
            left -= end - extent.offset();
            if (left == 0 || told.size() == limit) {
                return new HeldBlocks(Bitmaps.blocksWithin(told), Blocks.covering(end));
            }
        }
        return new HeldBlocks(Bitmaps.blocksWithin(told), Gaps.END);
    }

    public void encode(ByteBuf into) {
        into.writeBytes(XdrOut.toBytes(out -> Bitmaps.encode(blocks, out.putLong(endBlock))));
    }

    /** It releases {@code answer}. */
    static HeldBlocks decode(ByteBuf answer) {
        try {
            XdrIn in = XdrIn.of(ByteBufUtil.getBytes(answer));
            long endBlock = in.getLong();
            return new HeldBlocks(Bitmaps.decode(in), endBlock);
        } finally {
            answer.release();
        }
    }
}

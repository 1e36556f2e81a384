package io.pnfsd.ds.fetch;

import com.google.common.primitives.Longs;
import io.pnfsd.cluster.source.Origin;
import io.pnfsd.ds.blocks.Claim;
import io.pnfsd.ds.blocks.Supply;
import io.pnfsd.ds.files.Body;
import io.pnfsd.ds.files.Capacity;
import io.pnfsd.layout.Stripes;
import io.pnfsd.nfs.list.Few;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.Gaps;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import org.roaringbitmap.RoaringBitmap;

/** Asks a claim's supply for its holes, so that those need no fetch. */
record Survey(Sources sources, DonorCalls donors, Capacity capacity) {
    /** Bounds the work on one answer, where a hole has to be cut into the supply's stripe units. */
    private static final long MAX_UNITS = 8192;

    private static final int HELD_ANSWER_BLOCKS = 64;

    /** Waits for one more answer. Returns false once all holes are known. */
    boolean advance(Body body, Claim claim) throws IOException {
        OptionalLong next = body.blocks().surveyFrom(claim);
        if (next.isEmpty()) {
            return false;
        }
        Supply supply = claim.supply();
        long from = next.getAsLong();
        long fileBlocks = Blocks.covering(supply.size());
        List<Gaps.Run> runs = new ArrayList<>();
        long known = Gaps.END;
        HeldBlocks held = HeldBlocks.NONE;
        if (supply instanceof Supply.Mirrors mirrors
                && mirrors.at(from * Blocks.BYTES).isEmpty()) {
            runs.add(new Gaps.Run(Gaps.Kind.HOLE, from, fileBlocks));
        } else if (!(supply instanceof Supply.Mirrors mirrors && donors.areGivenUp(mirrors, from * Blocks.BYTES))) {
            Gaps gaps = Blocking.join(ask(supply, from));
            if (gaps.nextBlock() <= from) {
                throw new IOException("the backing store's list of holes does not advance");
            }
            runs.addAll(gaps.runs());
            known = gaps.nextBlock();
            if (supply instanceof Supply.Mirrors mirrors && Few.any(runs, gap -> gap.kind() == Gaps.Kind.HOLE)) {
                long offset = from * Blocks.BYTES;
                held = Blocking.join(donors.held(mirrors.at(offset), offset, HELD_ANSWER_BLOCKS));
            }
            if (supply instanceof Supply.Mirrors && known == Gaps.END) {
                runs.add(new Gaps.Run(
                        Gaps.Kind.HOLE, Blocks.covering(gaps.attributes().size()), fileBlocks));
            }
        }
        // A donor has holes wherever another column has the bytes.
        Stripes stripes = supply.stripes();
        int column = stripes.columnAt(from * Blocks.BYTES);
        boolean cuts = stripes.width() > 1 && !stripes.equals(claim.column().stripes());
        known = Math.min(
                known, cuts ? from + MAX_UNITS * stripes.width() * (stripes.unitBytes() / Blocks.BYTES) : Gaps.END);
        long limit = Longs.min(known, held.endBlock(), fileBlocks);
        for (Gaps.Run gap : runs) {
            // A block that is ABSENT there too has a value, which a READ gets.
            if (gap.kind() == Gaps.Kind.HOLE && gap.firstBlock() < limit) {
                long end = (gap.firstBlock() + Math.min(gap.blocks(), limit - gap.firstBlock())) * Blocks.BYTES;
                long at = stripes.nextIn(column, Math.max(from, gap.firstBlock()) * Blocks.BYTES);
                for (long stop; at < end; at = stripes.nextIn(column, stop)) {
                    stop = cuts ? at + stripes.runAt(at, end - at) : end;
                    fillWithHole(body, claim, at, stop, held.blocks());
                }
            }
        }
        body.blocks().surveyed(claim, column, limit);
        return true;
    }

    private void fillWithHole(Body body, Claim claim, long from, long end, RoaringBitmap held) throws IOException {
        long bytes = body.preallocation().lackingBytes(body.intake().absentAmong(held, claim, from, end));
        if (bytes == 0) {
            body.intake().fillWithHole(claim, from, end, held);
            return;
        }
        try (var admission = capacity.tryAdmit(bytes, Capacity.Need.DONATED, () -> bytes)) {
            if (admission == null) {
                throw Capacity.noRoomToFill();
            }
            body.intake().fillWithHole(claim, from, end, held);
        }
    }

    private CompletableFuture<Gaps> ask(Supply supply, long from) {
        if (supply instanceof Supply.Mirrors mirrors) {
            return donors.gaps(mirrors.at(from * Blocks.BYTES), from);
        }
        Origin origin = ((Supply.Backing) supply).origin();
        return sources.link(origin.source()).call(store -> store.gaps(origin.handle(), from));
    }
}

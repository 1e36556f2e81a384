package io.pnfsd.ds.blocks;

import com.google.common.primitives.Longs;
import io.pnfsd.nrv.store.Blocks;

/** ABSENT blocks that one NRV READ can fetch. They are numbered by their {@link Column}. */
public record Run(Claim claim, long first, long end) {
    public long offset() {
        return claim.column().offsetOf(first);
    }

    public int blocks() {
        return (int) (end - first);
    }

    /** How many of its bytes come from the supply. The rest of its last block lies past the supply's end. */
    public int bytes() {
        return (int) Longs.constrainToRange(claim.supply().size() - offset(), 0, (long) blocks() * Blocks.BYTES);
    }
}

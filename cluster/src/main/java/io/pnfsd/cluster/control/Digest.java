package io.pnfsd.cluster.control;

import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;

/**
 * Stands for the content of {@link #BYTES} of a data file, by the first half of a SHA-256. Holes, and what lies past the
 * end, count as zeros.
 */
public record Digest(long high, long low) {
    public static final int BYTES = 256 << 10;

    /** A DS notes writes, and keeps checksums, by regions of this size. */
    public static final int REGION_BYTES = 16 << 20;

    public static final int PER_REGION = REGION_BYTES / BYTES;

    /** Some of it is damaged, or has yet to come from a donor. */
    public static final Digest UNKNOWN = new Digest(0, 0);

    static Digest decode(XdrIn in) {
        return new Digest(in.getLong(), in.getLong());
    }

    void encode(XdrOut out) {
        out.putLong(high).putLong(low);
    }
}

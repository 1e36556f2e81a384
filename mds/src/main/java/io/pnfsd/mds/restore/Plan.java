package io.pnfsd.mds.restore;

import io.pnfsd.cluster.source.Source;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;

/**
 * What makes a volume sparse: its backing store, and how it is filled.
 *
 * @param bytesPerSecond the fill's limit, or 0 for none
 * @param reservedTotal the size of the whole, once that is known and has been found to fit; until then -1
 */
record Plan(Source source, boolean filling, long bytesPerSecond, long reservedTotal) {
    static final long NOT_RESERVED = -1;

    static Plan decode(XdrIn in) {
        return new Plan(Source.decode(in), in.getBoolean(), in.getLong(), in.getLong());
    }

    void encode(XdrOut out) {
        source.encode(out);
        out.putBoolean(filling).putLong(bytesPerSecond).putLong(reservedTotal);
    }

    boolean isReserved() {
        return reservedTotal != NOT_RESERVED;
    }
}

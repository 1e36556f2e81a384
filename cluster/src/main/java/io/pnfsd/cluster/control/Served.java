package io.pnfsd.cluster.control;

import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;

/**
 * The file data that a DS has served since it started.
 *
 * @param run differs for each start
 * @param nanos when, by the DS's own clock
 */
public record Served(long run, long nanos, long readBytes, long writtenBytes) {
    public static final Served UNKNOWN = new Served(0, 0, 0, 0);

    static Served decode(XdrIn in) {
        return new Served(in.getLong(), in.getLong(), in.getLong(), in.getLong());
    }

    void encode(XdrOut out) {
        out.putLong(run).putLong(nanos).putLong(readBytes).putLong(writtenBytes);
    }
}

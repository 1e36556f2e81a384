package io.pnfsd.cluster.control;

import io.pnfsd.nfs.wire.Times;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.time.Instant;

/**
 * What a DS sees of one data file.
 *
 * @param modified the time that the data file has on disk. A clock may go back, so it can fall.
 * @param writes differs after each write under the intent that was asked about; 0 if the DS remembers none
 */
public record Report(boolean exists, long size, long usedBytes, Instant modified, long writes) {
    public static final Report NEVER_WRITTEN = new Report(false, 0, 0, Instant.EPOCH, 0);

    public static Report decode(XdrIn in) {
        return in.getBoolean()
                ? new Report(true, in.getLong(), in.getLong(), Times.decode(in), in.getLong())
                : NEVER_WRITTEN;
    }

    public void encode(XdrOut out) {
        out.putBoolean(exists);
        if (exists) {
            Times.encode(modified, out.putLong(size).putLong(usedBytes));
            out.putLong(writes);
        }
    }
}

package io.pnfsd.cluster.control;

import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Times;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.time.Instant;

/**
 * A DS's answer to an inspection.
 *
 * @param writtenAt the time of the last write by the DS's clock, which is finer than that in the report
 * @param foundAt what that clock showed when the report was made
 */
public record Finding(Report report, Trouble trouble, Instant writtenAt, Instant foundAt) {
    /** For a report that has no write to tell of. */
    public Finding(Report report, Trouble trouble) {
        this(report, trouble, Instant.EPOCH, Instant.EPOCH);
    }

    /** What may have set this replica apart from its mirrors. */
    public enum Trouble {
        NONE,
        /** Under the intent, a write or a sync failed, or a write was refused for any reason but a fence. */
        MISSED_WRITE,
        /** Some of its blocks are lost to damage. It may have missed a write too. */
        DAMAGED,
        /** The data file is missing, cut short or outdated. */
        BROKEN
    }

    static Finding decode(XdrIn in) {
        return new Finding(
                Report.decode(in),
                Trouble.valueOf(in.getString(Nfs.MAX_OPAQUE_BYTES)),
                Times.decode(in),
                Times.decode(in));
    }

    void encode(XdrOut out) {
        report.encode(out);
        Times.encode(writtenAt, out.putString(trouble.name()));
        Times.encode(foundAt, out);
    }
}

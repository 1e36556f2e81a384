package io.pnfsd.cluster.control;

import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;

/** A DS's answer to an inspection. */
public record Finding(Report report, Trouble trouble) {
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
        return new Finding(Report.decode(in), Trouble.valueOf(in.getString(Nfs.MAX_OPAQUE_BYTES)));
    }

    void encode(XdrOut out) {
        report.encode(out);
        out.putString(trouble.name());
    }
}

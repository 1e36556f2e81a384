package io.pnfsd.cluster.control;

import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;

/**
 * A DS's word that the MDS should look at a data file.
 *
 * @param hasFailed whether the disk has failed a write or a sync of it, or it is missing or cut short. If not, single blocks
 *     have been found damaged, or have been healed.
 */
public record Fault(DataFileId dataFile, boolean hasFailed) {
    static Fault decode(XdrIn in) {
        return new Fault(DataFileId.decode(in), in.getBoolean());
    }

    void encode(XdrOut out) {
        dataFile.encode(out);
        out.putBoolean(hasFailed);
    }
}

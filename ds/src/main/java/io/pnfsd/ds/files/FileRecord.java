package io.pnfsd.ds.files;

import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;

/**
 * What a DS keeps durably about a data file, whether or not that has been written yet.
 *
 * @param resetEpoch the last reset applied; handles below it are refused
 * @param sealedBelow writable handles below this epoch are refused
 * @param sealedLength the data file is at least this long, or it is damaged
 * @param share its part of the DS's stored totals
 */
record FileRecord(long resetEpoch, long sealedBelow, long sealedLength, Amounts share) {
    static final FileRecord NONE = new FileRecord(0, 0, 0, Amounts.NONE);

    static FileRecord decode(XdrIn in) {
        return new FileRecord(in.getLong(), in.getLong(), in.getLong(), Amounts.decode(in));
    }

    void encode(XdrOut out) {
        share.encode(out.putLong(resetEpoch).putLong(sealedBelow).putLong(sealedLength));
    }
}

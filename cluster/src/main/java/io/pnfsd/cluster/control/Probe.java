package io.pnfsd.cluster.control;

import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;

/**
 * A question about one data file. Each call says what {@code from} is.
 *
 * @param resetEpoch the reset that the DS must have applied for its answer to mean anything
 */
public record Probe(DataFileId dataFile, long resetEpoch, long from) {
    static final Codec<Probe> CODEC = new Codec<>(Probe::encode, Probe::decode);

    static Probe decode(XdrIn in) {
        return new Probe(DataFileId.decode(in), in.getLong(), in.getLong());
    }

    void encode(XdrOut out) {
        dataFile.encode(out);
        out.putLong(resetEpoch).putLong(from);
    }
}

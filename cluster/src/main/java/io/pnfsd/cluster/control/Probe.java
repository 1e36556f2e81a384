package io.pnfsd.cluster.control;

import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;

/**
 * A question about one data file. Each call says what {@code from} is.
 *
 * @param resetEpoch the reset that the DS must have applied for its answer to mean anything
 * @param mayBeOutdated whether it is only to be compared with a current one
 */
public record Probe(DataFileId dataFile, long resetEpoch, long from, boolean mayBeOutdated) {
    static final Codec<Probe> CODEC = new Codec<>(Probe::encode, Probe::decode);

    public Probe(DataFileId dataFile, long resetEpoch, long from) {
        this(dataFile, resetEpoch, from, false);
    }

    static Probe decode(XdrIn in) {
        return new Probe(DataFileId.decode(in), in.getLong(), in.getLong(), in.getBoolean());
    }

    void encode(XdrOut out) {
        dataFile.encode(out);
        out.putLong(resetEpoch).putLong(from).putBoolean(mayBeOutdated);
    }
}

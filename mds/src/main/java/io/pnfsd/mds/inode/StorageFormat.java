package io.pnfsd.mds.inode;

import io.pnfsd.cluster.control.Report;
import io.pnfsd.layout.Stripes;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.util.List;

/** How the {@link Storage} of an inode is stored. */
final class StorageFormat {
    private StorageFormat() {}

    static void encode(Storage storage, XdrOut out) {
        out.putInt(storage.stripes().unitBytes())
                .putInt(storage.stripes().width())
                .putLong(storage.epoch())
                .putLong(storage.intentSince())
                .putLong(storage.writtenAt())
                .putLong(storage.unsettledSince())
                .putInt(storage.lastSerial())
                .putList(storage.copies(), StorageFormat::encodeCopy);
    }

    @SuppressWarnings("EnumOrdinal") // Both enums say that their order is stored.
    private static void encodeCopy(Copy copy, XdrOut out) {
        encodeReplica(copy.replica(), out);
        out.putInt(copy.role().ordinal())
                .putInt(copy.health().ordinal())
                .putLong(copy.differsSince())
                .putLong(copy.resetEpoch());
        copy.seen().encode(out);
        out.putBoolean(copy.sealed())
                .putList(copy.donors(), StorageFormat::encodeReplica)
                .putList(copy.standbys(), StorageFormat::encodeReplica)
                .putLong(copy.filledAt());
    }

    private static void encodeReplica(Replica replica, XdrOut out) {
        out.putInt(replica.column()).putInt(replica.server()).putInt(replica.serial());
    }

    static Storage decode(XdrIn in) {
        return new Storage(
                new Stripes(in.getInt(), in.getInt()),
                in.getLong(),
                in.getLong(),
                in.getLong(),
                in.getLong(),
                in.getInt(),
                in.getList(in.remaining(), StorageFormat::decodeCopy));
    }

    private static Copy decodeCopy(XdrIn in) {
        return new Copy(
                decodeReplica(in),
                oneOf(Copy.Role.values(), in),
                oneOf(Copy.Health.values(), in),
                in.getLong(),
                in.getLong(),
                Report.decode(in),
                in.getBoolean(),
                List.copyOf(in.getList(in.remaining(), StorageFormat::decodeReplica)),
                List.copyOf(in.getList(in.remaining(), StorageFormat::decodeReplica)),
                in.getLong());
    }

    private static Replica decodeReplica(XdrIn in) {
        return new Replica(in.getInt(), in.getInt(), in.getInt());
    }

    private static <T> T oneOf(T[] constants, XdrIn in) {
        return constants[in.getCount(constants.length - 1)];
    }
}

package io.pnfsd.cluster.control;

import io.pnfsd.cluster.source.Source;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.net.InetSocketAddress;
import java.util.List;
import java.util.UUID;
import org.dcache.oncrpc4j.rpc.net.InetSocketAddresses;

/**
 * What the MDS tells a DS with each heartbeat.
 *
 * @param writersFloor no file has a writer below this epoch any more
 * @param sources every backing store that a block may still be in
 * @param peers every DS, as any may be a donor
 */
public record Briefing(
        long writersFloor, List<Source> sources, List<Peer> peers, Reservation reservation, int verbosity) {
    /**
     * The space that is kept for blocks that are still ABSENT.
     *
     * @param ownBytes of this DS's capacity
     * @param diskBytes of its file system, for all the DSs on it
     */
    public record Reservation(long ownBytes, long diskBytes) {
        public static final Reservation NONE = new Reservation(0, 0);
    }

    /** A DS, by the number that the MDS knows it by. {@code addresses} are those of its NFS port, best first, and none if it has been forgotten. */
    public record Peer(int number, UUID id, List<InetSocketAddress> addresses) {
        public static Peer decode(XdrIn in) {
            return new Peer(
                    in.getInt(),
                    in.getUuid(),
                    in.getList(
                            DataCalls.MAX_BATCH,
                            item -> InetSocketAddresses.forUaddrString(item.getString(Nfs.MAX_OPAQUE_BYTES))));
        }

        public void encode(XdrOut out) {
            out.putInt(number)
                    .putUuid(id)
                    .putList(addresses, (address, to) -> to.putString(InetSocketAddresses.uaddrOf(address)));
        }
    }

    static Briefing decode(XdrIn in) {
        return new Briefing(
                in.getLong(),
                in.getList(Source.MAX_PER_CLUSTER, Source::decode),
                in.getList(DataCalls.MAX_BATCH, Peer::decode),
                new Reservation(in.getLong(), in.getLong()),
                in.getInt());
    }

    void encode(XdrOut out) {
        out.putLong(writersFloor)
                .putList(sources, Source::encode)
                .putList(peers, Peer::encode)
                .putLong(reservation.ownBytes())
                .putLong(reservation.diskBytes())
                .putInt(verbosity);
    }
}

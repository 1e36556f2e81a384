package io.pnfsd.cluster.control;

import io.pnfsd.cluster.identity.Secret;
import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.UUID;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.dcache.oncrpc4j.rpc.net.InetSocketAddresses;

/** The calls between the MDS and a DS. The MDS dials; each call is safe to repeat. */
public final class DataCalls {
    /**
     * The room on a DS.
     *
     * @param disk the same for DSs that share a file system, and so share {@code diskFreeBytes}
     * @param absentBytes what its data files have yet to fetch, by source
     * @param outages why it cannot reach a source, for each that it cannot
     */
    public record Space(
            long usedBytes,
            long freeBytes,
            long capacityBytes,
            long disk,
            long diskFreeBytes,
            Map<Long, Long> absentBytes,
            Map<Long, String> outages) {
        public static final Space UNKNOWN = new Space(0, 0, 0, 0, 0, Map.of(), Map.of());

        /** What will be free once its data files are full. It may be below 0. */
        public long unpromisedBytes() {
            return freeBytes
                    - absentBytes.values().stream().mapToLong(Long::longValue).sum();
        }

        public Space with(Map<Long, String> newOutages) {
            return new Space(usedBytes, freeBytes, capacityBytes, disk, diskFreeBytes, absentBytes, newOutages);
        }

        void encode(XdrOut out) {
            out.putLong(usedBytes)
                    .putLong(freeBytes)
                    .putLong(capacityBytes)
                    .putLong(disk)
                    .putLong(diskFreeBytes)
                    .putList(
                            absentBytes.entrySet(),
                            (entry, to) -> to.putLong(entry.getKey()).putLong(entry.getValue()))
                    .putList(
                            outages.entrySet(),
                            (entry, to) -> to.putLong(entry.getKey()).putString(entry.getValue()));
        }

        static Space decode(XdrIn in) {
            return new Space(
                    in.getLong(),
                    in.getLong(),
                    in.getLong(),
                    in.getLong(),
                    in.getLong(),
                    bySource(in, XdrIn::getLong),
                    bySource(in, item -> item.getString(item.remaining())));
        }

        private static <T> Map<Long, T> bySource(XdrIn in, Function<XdrIn, T> value) {
            return in.getList(MAX_BATCH, item -> Map.entry(item.getLong(), value.apply(item))).stream()
                    .collect(Collectors.toMap(Map.Entry::getKey, Map.Entry::getValue));
        }
    }

    /**
     * A DS's answer to a heartbeat.
     *
     * @param faults those since the last answer
     */
    public record Pulse(Space space, List<Fault> faults, Served served) {
        public Pulse with(Served latest) {
            return new Pulse(space, faults, latest);
        }

        void encode(XdrOut out) {
            space.encode(out);
            served.encode(out.putList(faults, Fault::encode));
        }

        static Pulse decode(XdrIn in) {
            return new Pulse(Space.decode(in), in.getList(MAX_BATCH, Fault::decode), Served.decode(in));
        }
    }

    /** Asks what a write intent has done to a data file.
     *
     * @param since the first epoch of the intent
     * @param resetEpoch the last reset, which the DS must have applied for its answer to mean anything
     * @param sealBelow if not 0, first refuse the writers of every epoch below it for good, and sync the data file
     */
    public record Inspection(DataFileId dataFile, long since, long resetEpoch, long sealBelow) {
        void encode(XdrOut out) {
            dataFile.encode(out);
            out.putLong(since).putLong(resetEpoch).putLong(sealBelow);
        }

        static Inspection decode(XdrIn in) {
            return new Inspection(DataFileId.decode(in), in.getLong(), in.getLong(), in.getLong());
        }
    }

    /** A write that a client sent to the wrong column, with the rights that its handle had. */
    public record Stray(FileId file, long offset, long epoch, long pass) {
        void encode(XdrOut out) {
            file.encode(out);
            out.putLong(offset).putLong(epoch).putLong(pass);
        }

        static Stray decode(XdrIn in) {
            return new Stray(FileId.decode(in), in.getLong(), in.getLong(), in.getLong());
        }
    }

    /** A DS's NFS address, and a handle for it. */
    @SuppressWarnings("ArrayRecordComponent")
    public record Route(InetSocketAddress address, byte[] handle) {
        void encode(XdrOut out) {
            out.putString(InetSocketAddresses.uaddrOf(address)).putOpaque(handle);
        }

        static Route decode(XdrIn in) {
            return new Route(
                    InetSocketAddresses.forUaddrString(in.getString(Nfs.MAX_OPAQUE_BYTES)),
                    in.getOpaque(Nfs.MAX_HANDLE_BYTES));
        }
    }

    public static final int MAX_BATCH = 4096;

    private static final Duration QUICK = Duration.ofSeconds(10);
    private static final Duration SYNCING = Duration.ofSeconds(60);
    private static final Codec<List<Inspection>> INSPECTIONS =
            new Codec<>(Inspection::encode, Inspection::decode).list(MAX_BATCH);
    private static final Codec<List<Optional<Finding>>> FINDINGS =
            new Codec<>(Finding::encode, Finding::decode).optional().list(MAX_BATCH);

    private static final Codec<Space> SPACE = new Codec<>(Space::encode, Space::decode);

    /** Makes this the connection to ask the MDS on. It answers at once, with what was last measured. */
    public static final ControlCall<Briefing, Pulse> HEARTBEAT = new ControlCall<>(
            1, new Codec<>(Briefing::encode, Briefing::decode), new Codec<>(Pulse::encode, Pulse::decode), QUICK);

    /** Answers each inspection in turn, with nothing for one that failed. */
    public static final ControlCall<List<Inspection>, List<Optional<Finding>>> INSPECT =
            new ControlCall<>(2, INSPECTIONS, FINDINGS, SYNCING);

    /** Says of each order whether it is now done and durable. */
    public static final ControlCall<List<Order>, List<Boolean>> OBEY = new ControlCall<>(
            3, new Codec<>(Order::encode, Order::decode).list(MAX_BATCH), Codec.BOOLEAN.list(MAX_BATCH), SYNCING);

    /** From a DS to the MDS: how long is this file now? Nothing means that it has been removed. */
    public static final ControlCall<FileId, Optional<Long>> SIZE =
            new ControlCall<>(4, new Codec<>(FileId::encode, FileId::decode), Codec.LONG.optional(), QUICK);

    /** From a DS to the MDS: which replicas should have had this write? */
    public static final ControlCall<Stray, List<Route>> ROUTE = new ControlCall<>(
            5,
            new Codec<>(Stray::encode, Stray::decode),
            new Codec<>(Route::encode, Route::decode).list(MAX_BATCH),
            QUICK);

    public static final ControlCall<RangeTask, RangeTask.Outcome> RANGE = new ControlCall<>(
            6,
            new Codec<>(RangeTask::encode, RangeTask::decode),
            new Codec<>(
                    (outcome, out) -> out.putInt(outcome.status().code()).putLong(outcome.offset()),
                    in -> new RangeTask.Outcome(Status.decode(in), in.getLong())),
            SYNCING);

    public static final ControlCall<FillTask, FillTask.Result> FILL = new ControlCall<>(
            7,
            new Codec<>(FillTask::encode, FillTask::decode),
            new Codec<>(FillTask.Result::encode, FillTask.Result::decode),
            Duration.ofMinutes(5));

    /** Measures anew. Its argument is not used. */
    public static final ControlCall<Boolean, Space> MEASURE = new ControlCall<>(8, Codec.BOOLEAN, SPACE, QUICK);

    /**
     * The regions that may have been written at epoch {@code from} or later, in rising order. With 0, all that hold anything.
     */
    public static final ControlCall<Probe, List<Extent>> WRITTEN =
            new ControlCall<>(9, Probe.CODEC, Extent.LIST, SYNCING);

    /** The digests of the region that starts at offset {@code from}. */
    public static final ControlCall<Probe, List<Digest>> DIGEST = new ControlCall<>(
            10, Probe.CODEC, new Codec<>(Digest::encode, Digest::decode).list(Digest.PER_REGION), SYNCING);

    public static final ControlCall<ScrubTask, ScrubTask.Result> SCRUB = new ControlCall<>(
            11,
            new Codec<>(ScrubTask::encode, ScrubTask::decode),
            new Codec<>(ScrubTask.Result::encode, ScrubTask.Result::decode),
            Duration.ofMinutes(5));

    /** A page of what is in the DS's data folders. The argument is "" at first, and then the last page's {@code next}. */
    public static final ControlCall<String, Inventory> INVENTORY =
            new ControlCall<>(12, Codec.json(String.class), new Codec<>(Inventory::encode, Inventory::decode), SYNCING);

    private DataCalls() {}

    /** Each DS has its own key, so a call cannot reach another DS that took over the address. */
    public static byte[] key(Secret secret, UUID dataServer) {
        return secret.derive("control calls of " + dataServer);
    }
}

package io.pnfsd.ds;

import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.cluster.control.Briefing;
import io.pnfsd.cluster.control.CacheCalls;
import io.pnfsd.cluster.control.ControlCall;
import io.pnfsd.cluster.control.CopyTask;
import io.pnfsd.cluster.control.DataCalls;
import io.pnfsd.cluster.control.PassList;
import io.pnfsd.cluster.control.Served;
import io.pnfsd.cluster.control.Stamped;
import io.pnfsd.cluster.control.TermCalls;
import io.pnfsd.cluster.control.Trace;
import io.pnfsd.cluster.identity.Secret;
import io.pnfsd.cluster.node.Timing;
import io.pnfsd.cluster.store.Position;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.cluster.store.WatchedStore;
import io.pnfsd.cluster.store.WitnessedStore;
import io.pnfsd.ds.check.ChecksumBuilder;
import io.pnfsd.ds.check.Comparisons;
import io.pnfsd.ds.check.ScrubTurn;
import io.pnfsd.ds.disk.Disk;
import io.pnfsd.ds.fetch.Connector;
import io.pnfsd.ds.fetch.FillTurn;
import io.pnfsd.ds.fetch.Loader;
import io.pnfsd.ds.fetch.Peers;
import io.pnfsd.ds.fetch.Sources;
import io.pnfsd.ds.files.Capacity;
import io.pnfsd.ds.files.DataFiles;
import io.pnfsd.ds.files.Maintenance;
import io.pnfsd.ds.files.Stocktaking;
import io.pnfsd.ds.files.Tracing;
import io.pnfsd.ds.files.Troubles;
import io.pnfsd.ds.service.ClientRequest;
import io.pnfsd.ds.service.Cluster;
import io.pnfsd.ds.service.CopyTasks;
import io.pnfsd.ds.service.DataFileStore;
import io.pnfsd.ds.service.Doorkeeper;
import io.pnfsd.ds.service.RangeTasks;
import io.pnfsd.ds.service.TermFence;
import io.pnfsd.layout.HandleSigner;
import io.pnfsd.nfs.rpc.Chore;
import io.pnfsd.nrv.store.Catalog;
import java.io.IOException;
import java.time.Duration;
import java.util.Collections;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.Executor;
import java.util.random.RandomGenerator;

/** All that a DS decides and keeps. It has no ports and no threads, so a simulation can run it as {@link DataServer} does. */
public final class DataNode implements AutoCloseable {
    /**
     * What it runs on. It closes none of these.
     *
     * @param storers write what has been fetched to the disk
     * @param syncers sync several files at once
     */
    public record Parts(
            Store store,
            Disk disk,
            Timing timing,
            RandomGenerator random,
            Connector connector,
            Cluster cluster,
            Executor storers,
            Executor syncers) {}

    /** A step to repeat, with a pause in between. Different ones may run at the same time. */
    public record Background(String name, Duration pause, Chore.Step step) {}

    private interface Handler<A, R> {
        R handle(A argument) throws IOException;
    }

    private final Map<ControlCall<?, ?>, Handler<?, ?>> handlers = new LinkedHashMap<>();
    private static final Duration PROBE_EVERY = Duration.ofSeconds(5);

    private final Parts parts;
    private final WatchedStore store;
    private final WitnessedStore witnessed;
    private final TermFence term;
    private final Doorkeeper door;
    private final DataFiles files;
    private final Capacity capacity;
    private final Sources sources;
    private final Peers peers;
    private final Loader loader;
    private final Maintenance maintenance;
    private final DataFileStore served;
    private final ChecksumBuilder checksums;
    private final Tracing tracing;
    /** What a heartbeat has said, and how far the MDS had come by then. */
    private record Floor(long writers, Position mds) {}

    private volatile Floor latestFloor = new Floor(0, Position.NONE);

    /** That of the heartbeat before, which leaves time for the calls that were on their way. */
    private volatile Floor floor = latestFloor;

    private volatile DataCalls.Space space;

    /** {@code capacityBytes} may be {@link Capacity#UNLIMITED}. */
    public DataNode(UUID id, Secret secret, long capacityBytes, Parts parts) throws IOException {
        this.parts = parts;
        var signer = new HandleSigner(secret.derive(HandleSigner.keyPurpose(id)));
        store = new WatchedStore(parts.store(), parts.timing());
        witnessed = new WitnessedStore(store, parts.random());
        term = new TermFence(witnessed, parts.cluster(), parts.timing());
        door = new Doorkeeper(signer, witnessed, term);
        files = new DataFiles(parts.disk(), witnessed, parts.timing(), parts.random());
        capacity = new Capacity(files, parts.disk(), capacityBytes);
        space = capacity.measure();
        sources = new Sources(witnessed, parts.connector(), parts.timing());
        peers = new Peers(witnessed, parts.connector());
        loader = new Loader(sources, peers, parts.cluster()::otherCopies, capacity, parts.storers(), parts.timing());
        maintenance = new Maintenance(files, parts.syncers());
        served = new DataFileStore(id, secret.derive(Catalog.KEY_PURPOSE), files, loader, term::isServing);

        onAnyTerm(TermCalls.GREET, unused -> term.greet());
        onAnyTerm(TermCalls.ADOPT, call -> term.adopt(call.sender(), call.value()));
        on(DataCalls.HEARTBEAT, briefing -> {
            if (!term.isServing()) { // So that the MDS connects anew.
                throw new IOException("it awaits a review");
            }
            return heartbeat(briefing);
        });
        on(DataCalls.MEASURE, unused -> measure().with(sources.outages()));
        on(PassList.CALL, door::adopt);
        on(DataCalls.INSPECT, maintenance::inspect);
        on(DataCalls.OBEY, maintenance::obey);
        on(DataCalls.RANGE, new RangeTasks(signer, files, capacity, loader)::run);
        on(DataCalls.FILL, task -> new FillTurn(files, loader, parts.syncers(), task).run());
        var comparisons = new Comparisons(files, loader);
        on(DataCalls.WRITTEN, comparisons::written);
        on(DataCalls.DIGEST, comparisons::digests);
        on(DataCalls.SCRUB, task -> new ScrubTurn(files, loader, task).run());
        var stocktaking = new Stocktaking(files);
        on(DataCalls.INVENTORY, stocktaking::page);
        on(TermCalls.REVIEW, maintenance::review);
        on(TermCalls.RECORDS, stocktaking::records);
        on(TermCalls.DELETE_UNRECORDED, after -> {
            if (term.isServing()) {
                throw new IOException("a data file that a client has just made has no record either");
            }
            return stocktaking.deleteUnrecorded(after);
        });
        tracing = new Tracing(files);
        onAnyTerm(Trace.CALL, call -> tracing.trace(call.value()));
        on(CopyTask.CALL, new CopyTasks(signer, files, capacity, loader)::run);
        on(CacheCalls.ALLOW, allowance -> loader.allowances().renew(files, allowance));
        checksums = new ChecksumBuilder(files);
    }

    private <A, R> void on(ControlCall<A, R> call, Handler<A, R> handler) {
        onAnyTerm(call, stamped -> {
            term.check(stamped.sender());
            return handler.handle(stamped.value());
        });
    }

    private <A, R> void onAnyTerm(ControlCall<A, R> call, Handler<Stamped<A>, R> handler) {
        handlers.put(call, handler);
    }

    /** Those that {@link #answer} takes. */
    public Set<ControlCall<?, ?>> calls() {
        return Collections.unmodifiableSet(handlers.keySet());
    }

    @CanIgnoreReturnValue
    @SuppressWarnings("unchecked") // "on" has matched the types.
    public <A, R> Stamped<R> answer(ControlCall<A, R> call, Stamped<A> argument) throws IOException {
        R result = ((Handler<Stamped<A>, R>) requireNonNull(handlers.get(call))).handle(argument);
        return new Stamped<>(witnessed.position(), result);
    }

    /** One for each compound of a client. */
    public ClientRequest newRequest() {
        return new ClientRequest(door, files, capacity, loader, parts.cluster());
    }

    /** What other DSs fetch from. */
    public DataFileStore backingStore() {
        return served;
    }

    Troubles troubles() {
        return files.troubles();
    }

    WatchedStore store() {
        return store;
    }

    public List<Background> background() {
        return List.of(
                new Background("ds-upkeep", Duration.ofSeconds(1), this::keepUp),
                new Background("following backing stores", Duration.ofSeconds(1), sources::keepUp),
                new Background("keeping fetched blocks", Duration.ofSeconds(5), files::saveFetched),
                new Background("keeping checksums", Duration.ofSeconds(30), files::saveChecksums),
                new Background("probing the disk", PROBE_EVERY, () -> store.probe(files.hadClientsWithin(PROBE_EVERY))),
                new Background("freeing shared blocks", Duration.ofSeconds(1), files::sweep),
                new Background("making checksums", Duration.ofSeconds(1), checksums::step));
    }

    private DataCalls.Pulse heartbeat(Briefing briefing) throws IOException {
        tracing.noteHeartbeat();
        store.check();
        floor = latestFloor;
        latestFloor = new Floor(briefing.writersFloor(), term.seen());
        sources.adopt(briefing.sources());
        peers.adopt(briefing.peers());
        capacity.reserve(briefing.reservation());
        return new DataCalls.Pulse(
                space.with(sources.outages()), files.troubles().takeFaults(), Served.UNKNOWN);
    }

    @CanIgnoreReturnValue
    synchronized DataCalls.Space measure() throws IOException {
        DataCalls.Space measured = capacity.measure();
        space = measured;
        return measured;
    }

    /** Not part of the heartbeat, which a busy disk must not delay. */
    private void keepUp() throws IOException {
        files.closeDeleted();
        parts.disk().keepRoomForStore();
        if (files.takeHadWriters()) {
            witnessed.advance();
        }
        witnessed.storeWitnessed();
        Floor settled = floor;
        term.refuseCallsBefore(settled.mds()); // Without its tombstone, a late order could make a data file anew.
        maintenance.raiseWritersFloor(settled.writers());
        peers.keepUp();
        measure();
        files.closeIdle();
    }

    /** Ends the fetches that are on their way. */
    void disconnect() {
        sources.close();
        peers.close();
    }

    /** Syncs what was written. Call it once nothing uses the node any more. */
    @Override
    public void close() throws IOException {
        disconnect();
        files.close();
        witnessed.storeWitnessed();
    }
}

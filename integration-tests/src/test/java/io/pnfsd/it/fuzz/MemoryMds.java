package io.pnfsd.it.fuzz;

import io.pnfsd.cluster.membership.MirrorLevel;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.cluster.store.WitnessedStore;
import io.pnfsd.layout.LayoutType;
import io.pnfsd.mds.change.LocalChanges;
import io.pnfsd.mds.clients.ClientRecords;
import io.pnfsd.mds.clients.DelegationRecalls;
import io.pnfsd.mds.clients.Evictions;
import io.pnfsd.mds.clients.Passes;
import io.pnfsd.mds.data.DataPath;
import io.pnfsd.mds.data.Intents;
import io.pnfsd.mds.data.KernelPolicy;
import io.pnfsd.mds.data.ParallelWrites;
import io.pnfsd.mds.data.Recalls;
import io.pnfsd.mds.data.RollbackReview;
import io.pnfsd.mds.exports.Exports;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.PlacementIndex;
import io.pnfsd.mds.mount.MountList;
import io.pnfsd.mds.mount.MountServer;
import io.pnfsd.mds.namespace.AbsentNames;
import io.pnfsd.mds.namespace.ExtendedAttributes;
import io.pnfsd.mds.namespace.Namespace;
import io.pnfsd.mds.nfs3.Nfs3Server;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.pool.Roster;
import io.pnfsd.mds.pool.Terms;
import io.pnfsd.mds.service.MetadataRole;
import io.pnfsd.mds.state.Delegations;
import io.pnfsd.mds.state.Grace;
import io.pnfsd.mds.state.StateTable;
import io.pnfsd.mds.tree.Actions;
import io.pnfsd.mds.tree.Tree;
import io.pnfsd.mds.volume.Volumes;
import io.pnfsd.nfs.compound.NfsProgram;
import io.pnfsd.nfs.session.ClientTable;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Clock;
import java.time.Duration;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.SplittableRandom;
import java.util.UUID;
import java.util.concurrent.Executor;

/** The real MDS and two DSs, in memory. It makes the same ids every time, so a seed can name them. */
final class MemoryMds {
    private static final Duration LEASE = Duration.ofSeconds(90);
    private static final Exports EXPORTS = exports();
    private static final Exports.Names NO_NAMES = client -> List.of();

    final FastClock time = new FastClock();
    private final Store kept = new WaitingStore();
    private final SplittableRandom random = new SplittableRandom(1);
    private final List<MemoryDs> servers = new ArrayList<>();
    private volatile DataPath data;

    MemoryMds() throws IOException {
        for (int number = 1; number <= 2; number++) {
            servers.add(new MemoryDs(
                    number,
                    time,
                    file -> data.inspector()
                            .current(data.access().inodes().get(file))
                            .size()));
        }
    }

    /** Starts it, or starts it again from its store. */
    void startOn(Stage stage, Executor workers) throws IOException {
        var store = new WitnessedStore(kept, random);
        var terms = new Terms(store, time, reason -> {
            throw new AssertionError(reason);
        });
        Inodes inodes = new Inodes(store, Clock.fixed(time.now(), ZoneOffset.UTC));
        Volumes volumes = new Volumes(store, inodes, EXPORTS, new Volumes.Defaults(1, LayoutType.FILES, 01777));
        volumes.adopt(volumes.at("/mirrored").orElseThrow(), new MirrorLevel(2, 2));
        Grace grace = new Grace(store, LEASE, time::nanos);
        StateTable states = new StateTable(random.nextInt(), grace);
        Intents intents = new Intents(store, inodes, time::nanos, LEASE);
        List<Runnable> heartbeats = new ArrayList<>();
        var links = new Link.Context(
                (id, address) -> servers.get(address.getPort() - 1),
                terms,
                MemoryDs.SECRET,
                time,
                Duration.ofDays(1),
                intents::dataServerReconnected,
                () -> {});
        Pool pool = new Pool(
                store,
                new Roster(List.of()),
                new Pool.Context(
                        links,
                        intents::writersFloor,
                        List::of,
                        (name, step) -> {
                            heartbeats.add(step);
                            return () -> {};
                        },
                        random));
        data = DataPath.of(store, inodes, intents, states, pool, Recalls.over(states.callbacks()));
        terms.begin(new RollbackReview(data, new PlacementIndex(store), volumes), () -> {});
        for (MemoryDs server : servers) {
            pool.register(server.info);
        }
        heartbeats.forEach(Runnable::run);
        heartbeats.forEach(Runnable::run); // After a restart, the first DS waits for the word of the second.

        Namespace namespace = new Namespace(inodes, AbsentNames.NONE);
        Tree tree = new Tree(volumes, NO_NAMES, inodes, namespace, states);
        ClientRecords records = new ClientRecords(states);
        ClientTable clients = new ClientTable(LEASE, time::nanos, random, records);
        Evictions evictions = new Evictions(clients, records, data.layouts(), data.fences());
        var recalls = new DelegationRecalls(
                new Delegations(states), evictions, data.attributes(), this::nanosOfRecall, LEASE);
        var passes = new Passes(volumes, NO_NAMES, inodes, pool, recalls);
        var extendedAttributes = new ExtendedAttributes(store, inodes);
        Actions actions = Actions.of(
                tree, new LocalChanges(namespace, extendedAttributes, data), recalls, volume -> Optional.empty());
        var role = new MetadataRole(
                new UUID(0, 0), actions, extendedAttributes, passes, new KernelPolicy(ParallelWrites.SAFE));
        grace.begin(() -> data.fences().raiseWhereUp(intents.inherited()));
        stage.show(
                new NfsProgram(role, clients, workers, stage.meters),
                () -> {
                    heartbeats.forEach(Runnable::run);
                    evictions.sweep();
                    passes.sweep();
                    recalls.sweep();
                    grace.endIfDue();
                    data.sealer().sealIdle();
                    data.reaper().reap();
                    data.orders().deliverAll();
                    data.failover().watch();
                    for (MemoryDs server : servers) {
                        server.runBackground();
                    }
                },
                new Nfs3Server(actions, workers, stage.meters, time),
                new MountServer(actions, volumes, new MountList(store), workers, time));
    }

    /** A request waits for a delegation until this clock has moved on. */
    private long nanosOfRecall() {
        time.sleep(Duration.ofSeconds(3));
        return time.nanos();
    }

    private static Exports exports() {
        try {
            return Exports.parse("""
                    /data *(rw,insecure,no_root_squash)
                    /mirrored *(rw,insecure,no_root_squash)
                    /more/read-only *(ro,insecure)
                    """, "exports");
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}

package io.pnfsd.mds;

import static java.util.Objects.requireNonNull;

import io.pnfsd.cluster.address.BindAddresses;
import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.control.ControlService;
import io.pnfsd.cluster.control.MonitorCalls;
import io.pnfsd.cluster.identity.NodeDirectory;
import io.pnfsd.cluster.identity.Secret;
import io.pnfsd.cluster.membership.ClusterRegistry;
import io.pnfsd.cluster.membership.ZooKeeperAddress;
import io.pnfsd.cluster.monitor.MonitorPort;
import io.pnfsd.cluster.monitor.ProtocolMetrics;
import io.pnfsd.cluster.node.Lifetime;
import io.pnfsd.cluster.node.Timing;
import io.pnfsd.cluster.store.DiskStore;
import io.pnfsd.cluster.store.ServerStore;
import io.pnfsd.cluster.store.WatchedStore;
import io.pnfsd.cluster.store.WitnessedStore;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.layout.LayoutType;
import io.pnfsd.mds.admin.AclAdministration;
import io.pnfsd.mds.admin.Administration;
import io.pnfsd.mds.admin.ClientAdministration;
import io.pnfsd.mds.admin.ExportsAdministration;
import io.pnfsd.mds.admin.ExportsReloader;
import io.pnfsd.mds.admin.Fsck;
import io.pnfsd.mds.admin.Health;
import io.pnfsd.mds.admin.NodeAdministration;
import io.pnfsd.mds.admin.SnapshotAdministration;
import io.pnfsd.mds.admin.VolumeAdministration;
import io.pnfsd.mds.backup.Checkpoints;
import io.pnfsd.mds.backup.Recovery;
import io.pnfsd.mds.cache.CachePlans;
import io.pnfsd.mds.cache.Caches;
import io.pnfsd.mds.change.LocalChanges;
import io.pnfsd.mds.clients.ClientRecords;
import io.pnfsd.mds.clients.DelegationRecalls;
import io.pnfsd.mds.clients.Evictions;
import io.pnfsd.mds.clients.Passes;
import io.pnfsd.mds.data.DataPath;
import io.pnfsd.mds.data.DataServerQuestions;
import io.pnfsd.mds.data.Filler;
import io.pnfsd.mds.data.Intents;
import io.pnfsd.mds.data.KernelPolicy;
import io.pnfsd.mds.data.ParallelWrites;
import io.pnfsd.mds.data.Recalls;
import io.pnfsd.mds.data.RollbackReview;
import io.pnfsd.mds.exports.ExportsSource;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.monitor.MetadataMonitor;
import io.pnfsd.mds.mount.MountList;
import io.pnfsd.mds.mount.MountServer;
import io.pnfsd.mds.names.ClientNames;
import io.pnfsd.mds.names.SystemResolver;
import io.pnfsd.mds.namespace.ExtendedAttributes;
import io.pnfsd.mds.namespace.Namespace;
import io.pnfsd.mds.nfs3.Nfs3Server;
import io.pnfsd.mds.peers.LocalUsers;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.ListedServer;
import io.pnfsd.mds.pool.Membership;
import io.pnfsd.mds.pool.NetworkWire;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.pool.PoolReloader;
import io.pnfsd.mds.pool.PoolSource;
import io.pnfsd.mds.pool.Roster;
import io.pnfsd.mds.pool.Terms;
import io.pnfsd.mds.repair.Repairs;
import io.pnfsd.mds.restore.Connections;
import io.pnfsd.mds.restore.Plans;
import io.pnfsd.mds.restore.Restores;
import io.pnfsd.mds.scrub.Scrubber;
import io.pnfsd.mds.service.MetadataRole;
import io.pnfsd.mds.share.ShareKeys;
import io.pnfsd.mds.share.Sharing;
import io.pnfsd.mds.snapshot.Snapshots;
import io.pnfsd.mds.state.Delegations;
import io.pnfsd.mds.state.Grace;
import io.pnfsd.mds.state.StateTable;
import io.pnfsd.mds.survey.Survey;
import io.pnfsd.mds.tree.Actions;
import io.pnfsd.mds.tree.Tree;
import io.pnfsd.mds.volume.Volumes;
import io.pnfsd.nfs.compound.NfsProgram;
import io.pnfsd.nfs.meter.OperationMeters;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.rpc.Chore;
import io.pnfsd.nfs.rpc.Lull;
import io.pnfsd.nfs.rpc.Network;
import io.pnfsd.nfs.rpc.RpcProgram;
import io.pnfsd.nfs.rpc.Rpcbind;
import io.pnfsd.nfs.rpc.Workers;
import io.pnfsd.nfs.session.ClientTable;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Procedure3;
import io.pnfsd.nrv.transport.NrvLoops;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetSocketAddress;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Clock;
import java.time.Duration;
import java.util.List;
import java.util.Random;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Puts a metadata server together. */
public final class MetadataServer {
    /**
     * What {@code pnfsd mds} is told.
     *
     * @param layout the layout type at mirror level 1
     * @param rootMode the permission bits of a new volume's root
     */
    public record Settings(
            Path directory,
            ZooKeeperAddress zooKeeper,
            Secret secret,
            ExportsSource exports,
            BindAddresses addresses,
            int port,
            PoolSource pool,
            int mirrorLevel,
            LayoutType layout,
            ParallelWrites parallelWrites,
            Duration lease,
            int rootMode,
            Healing healing,
            Workers.Size workers,
            Timing time) {}

    /**
     * How the cluster heals.
     *
     * @param repairAfter how long a DS may be out before its files are copied elsewhere
     * @param repairBytesPerSecond for the whole cluster, or 0 for no limit
     */
    public record Healing(Duration repairAfter, long repairBytesPerSecond, Scrubber.Schedule scrubs) {}

    public static final Workers.Size USUAL_WORKERS = new Workers.Size(1, 256);

    /** What it serves on its NFS port. */
    public static final List<Rpcbind.Service> SERVICES = List.of(
            new Rpcbind.Service(Nfs.PROGRAM, Procedure3.VERSION),
            new Rpcbind.Service(Nfs.PROGRAM, Nfs.VERSION),
            new Rpcbind.Service(MountServer.PROGRAM, MountServer.VERSION));

    private static final long STORE_MEMORY_BYTES = 32 << 20;
    private static final Duration WITNESS_PATIENCE = Duration.ofSeconds(3);
    private static final Duration CHORE_PAUSE = Duration.ofMillis(250);
    private static final Logger LOG = LoggerFactory.getLogger(MetadataServer.class);

    private MetadataServer() {}

    /** Returns once the ports are open, or else after a moment: the NFS port waits for a DS, though not for ZooKeeper. */
    public static Lifetime start(Settings settings) throws IOException {
        List<ListedServer> listed = settings.pool().read();
        Roster.check(listed, settings.exports().table().paths(), settings.mirrorLevel());
        Roster roster = new Roster(listed);
        return Lifetime.start(lifetime -> {
            NodeDirectory directory = lifetime.own(NodeDirectory.open(settings.directory(), NodeDirectory.Kind.MDS));
            boolean fresh = directory.clusterId().isEmpty();
            DiskStore store = ServerStore.open(
                    directory.path().resolve("store"),
                    fresh,
                    STORE_MEMORY_BYTES,
                    lifetime,
                    Recovery.advice(directory.path()));
            // The cluster is this store: under another, the DSs' file numbers would mean other files.
            UUID cluster = directory.clusterId().orElseGet(UUID::randomUUID);
            directory.join(cluster);
            serve(settings, roster, cluster, store, lifetime);
            return lifetime;
        });
    }

    private static void serve(Settings settings, Roster roster, UUID cluster, DiskStore disk, Lifetime lifetime)
            throws IOException {
        Lull lull = new Lull(Duration.ofSeconds(2), Link.HEARTBEAT_EVERY);
        var watched = new WatchedStore(disk, Timing.SYSTEM, lull::end);
        var store = new WitnessedStore(watched, new SecureRandom());
        lifetime.<AutoCloseable>own(store::storeWitnessed);
        // Control calls have their own workers: a forwarded READ may be waiting for its DS to ask us a file's size.
        Workers workers = lifetime.own(new Workers("mds-worker", settings.workers()));
        Workers controlWorkers = lifetime.own(new Workers("mds-control", 32));
        Network network = lifetime.own(Network.forServer("mds-loop"));

        Timing time = settings.time();
        SecureRandom random = new SecureRandom();
        Inodes inodes = new Inodes(store, Clock.systemUTC());
        Volumes volumes = new Volumes(
                store,
                inodes,
                settings.exports().table(),
                new Volumes.Defaults(settings.mirrorLevel(), settings.layout(), settings.rootMode()));
        Grace grace = new Grace(store, settings.lease(), time::nanos);
        StateTable states = new StateTable(random.nextInt(), grace);
        Intents intents = new Intents(store, inodes, time::nanos, settings.lease());
        ControlService forDataServers = new ControlService(controlWorkers);
        Plans plans = new Plans(store);
        CachePlans cachePlans = new CachePlans(store);
        var terms = new Terms(
                store,
                time,
                reason -> lifetime.fail(new IOException(
                        reason + "; leave it off if another metadata server serves this cluster, or else "
                                + Recovery.advice(settings.directory()))));
        var links = new Link.Context(
                NetworkWire.dialer(network, settings.secret(), forDataServers),
                terms,
                settings.secret(),
                time,
                settings.healing().repairAfter(),
                intents::dataServerReconnected,
                lull::end);
        Pool pool = lifetime.own(new Pool(
                store,
                roster,
                new Pool.Context(
                        links,
                        intents::writersFloor,
                        () -> cachePlans.sourcesWith(plans.sources()),
                        (name, step) -> new Chore(name, Duration.ofMillis(50), lull, step::run)::close,
                        new Random())));
        DataPath data = DataPath.of(store, inodes, intents, states, pool, Recalls.over(states.callbacks()));
        Repairs repairs = new Repairs(store, data, volumes, settings.healing().repairBytesPerSecond());
        Survey survey = Survey.of(store, data);
        Scrubber scrubber =
                new Scrubber(store, volumes, survey, repairs, settings.healing().scrubs());
        new DataServerQuestions(inodes, data.inspector(), pool).addTo(forDataServers);

        NrvLoops nrvLoops = lifetime.own(new NrvLoops("mds-nrv", 1));
        var connections = new Connections(nrvLoops, settings.secret());
        var snapshots = new Snapshots(store, volumes, data);
        Restores restores =
                lifetime.own(new Restores(store, plans, volumes, new Filler(data.access()), connections, snapshots));
        Namespace namespace = new Namespace(inodes, restores);
        var names = new ClientNames(new SystemResolver(), lifetime.own(new Workers("mds-names", 16)), time::nanos);
        Tree tree = new Tree(volumes, names::of, inodes, namespace, states);
        ExtendedAttributes extendedAttributes = new ExtendedAttributes(store, inodes);
        Caches caches = lifetime.own(new Caches(
                new Caches.Context(store, data, namespace, extendedAttributes),
                cachePlans,
                volumes,
                connections,
                settings.workers().max()));
        ClientRecords records = new ClientRecords(states);
        ClientTable clients = new ClientTable(settings.lease(), time::nanos, random, records);
        Evictions evictions = new Evictions(clients, records, data.layouts(), data.fences());
        var recalls = new DelegationRecalls(
                new Delegations(states), evictions, data.attributes(), time::nanos, settings.lease());
        Passes passes = new Passes(volumes, names::of, inodes, pool, recalls);
        Actions actions = Actions.of(tree, new LocalChanges(namespace, extendedAttributes, data), recalls, caches::of);
        var kernels = new KernelPolicy(settings.parallelWrites());
        var version4 = new OperationMeters(Nfs.VERSION);
        var version3 = new OperationMeters(Procedure3.VERSION);
        List<RpcProgram> programs = List.of(
                new NfsProgram(
                        new MetadataRole(cluster, actions, extendedAttributes, passes, kernels),
                        clients,
                        workers,
                        version4),
                new Nfs3Server(actions, workers, version3, time),
                new MountServer(actions, volumes, new MountList(store), workers, time));

        ClusterRegistry registry = lifetime.own(ClusterRegistry.start(
                settings.zooKeeper(), settings.secret(), cluster, new Membership(pool, volumes, lifetime)));
        ControlService forCommands = new ControlService(controlWorkers);
        forCommands.refuseWhile(
                terms::obstacle,
                Set.of(
                        AdminCalls.STATUS,
                        AdminCalls.HEALTH,
                        AdminCalls.CHANGE_NODE,
                        AdminCalls.NODE,
                        MonitorCalls.PAGE_LINK));
        var checkpoints = new Checkpoints(disk, settings.directory(), cluster, time);
        checkpoints.addTo(forCommands);
        new Fsck(volumes, survey).addTo(forCommands);
        var forNodes = new NodeAdministration(volumes, pool, survey, repairs, registry, clients, inodes.tick());
        forNodes.addTo(forCommands);
        var forVolumes =
                new VolumeAdministration(volumes, pool, repairs, survey, scrubber, restores, caches, registry, disk);
        forVolumes.addTo(forCommands);
        Sharing sharing = lifetime.own(new Sharing(
                new Sharing.Parts(volumes, namespace, extendedAttributes, data, recalls, snapshots, restores),
                new ShareKeys(store, settings.secret(), cluster)));
        new SnapshotAdministration(forVolumes, snapshots, sharing, settings.secret()).addTo(forCommands);
        new Administration(forVolumes, namespace, data).addTo(forCommands);
        new AclAdministration(forVolumes, store, inodes).addTo(forCommands);
        new Health(forVolumes, data).addTo(forCommands);
        var reloader = new ExportsReloader(
                settings.exports(),
                volumes,
                names,
                passes,
                new PoolReloader(settings.pool(), settings.mirrorLevel(), pool, volumes, registry));
        new ExportsAdministration(volumes, names, reloader).addTo(forCommands);
        var forClients = new ClientAdministration(clients, states, evictions, passes, kernels, volumes);
        forClients.addTo(forCommands);
        var protocols = new ProtocolMetrics(List.of(version4, version3), nrvLoops.meters());
        var monitor = new MetadataMonitor(
                new MetadataMonitor.Parts(settings.directory(), watched, forVolumes, forClients, protocols),
                settings.secret());
        monitor.addTo(forCommands, settings.addresses(), settings.port());
        monitor.startChores(lifetime, lull);
        MonitorPort.open(monitor, monitor.statusPage(), settings.addresses(), settings.port(), lifetime);
        for (InetSocketAddress address : settings.addresses().sockets(ControlService.portFor(settings.port()))) {
            forCommands.listenBeside(sharing.server(), network, address, AdminCalls.key(settings.secret()));
        }

        lifetime.own(new Chore("witnessing", Duration.ofSeconds(1), store::storeWitnessed));
        var localUsers = new LocalUsers(new SystemResolver());
        Lifetime serving = lifetime.own(new Lifetime());
        Opening opening = () -> {
            grace.begin(() -> data.fences().raiseWhereUp(intents.inherited()));
            for (InetSocketAddress address : settings.addresses().sockets(settings.port())) {
                network.listen(address, programs, localUsers);
            }
            serving.own(new Chore("reloading the exports", CHORE_PAUSE, reloader::reloadIfAsked));
            serving.own(new Chore("ending backups", Duration.ofSeconds(10), checkpoints::dropAbandoned));
            serving.own(new Chore("following names", ExportsReloader.NAMES_PAUSE, reloader::followNames));
            serving.own(new Chore("lease expiry", Duration.ofSeconds(1), evictions::sweep));
            serving.own(new Chore("ending passes", Duration.ofSeconds(1), passes::sweep));
            serving.own(new Chore("recalling delegations", Duration.ofSeconds(1), recalls::sweep));
            serving.own(new Chore("ending the grace period", CHORE_PAUSE, grace::endIfDue));
            serving.own(new Chore("following data servers", Duration.ofSeconds(1), () -> {
                data.devices().withdrawMoved();
                forNodes.withdrawDevices();
            }));
            serving.own(new Chore("ending write intents", CHORE_PAUSE, data.sealer()::sealIdle));
            serving.own(new Chore("freeing removed files", CHORE_PAUSE, lull, () -> {
                data.reaper().reap();
                data.orders().deliverAll();
            }));
            serving.own(new Chore("failing over", Duration.ofMillis(100), lull, data.failover()::watch));
            serving.own(Chore.eager("making copies", Duration.ofMillis(100), lull, repairs::copy));
            serving.own(Chore.eager("tidying copies", Duration.ofMillis(100), lull, repairs::tidy));
            serving.own(Chore.eager("scrubbing", Duration.ofMillis(100), lull, scrubber::turn));
            serving.own(new Chore("following restores", Duration.ofMillis(100), lull, restores::keepUp));
            serving.own(Chore.eager("erasing deleted snapshots", CHORE_PAUSE, lull, inodes.history()::erase));
            serving.own(new Chore("erasing deleted volumes", CHORE_PAUSE, lull, () -> {
                for (int volume : volumes.toErase()) {
                    if (data.reaper().erase(volume)) {
                        volumes.erased(volume);
                    }
                }
            }));
            LOG.info(
                    "metadata server serves {}",
                    Printable.of(String.join(", ", settings.exports().table().paths())));
        };
        openOnceConfirmed(terms, new RollbackReview(data, survey.index(), volumes), opening, lifetime);
    }

    /** All that the MDS does only once a DS has confirmed its directory. */
    private interface Opening {
        void run() throws IOException;
    }

    private static void openOnceConfirmed(Terms terms, Terms.Reviewer reviewer, Opening opening, Lifetime lifetime)
            throws IOException {
        CompletableFuture<Boolean> opened = new CompletableFuture<>();
        terms.begin(reviewer, () -> {
            try {
                opening.run();
            } catch (IOException e) {
                lifetime.fail(e);
            } catch (UncheckedIOException e) {
                lifetime.fail(requireNonNull(e.getCause()));
            }
            opened.complete(true);
        });
        Blocking.waitUpTo(WITNESS_PATIENCE, List.of(CompletableFuture.anyOf(opened, lifetime.failure())));
        if (lifetime.failure().isDone()) {
            throw lifetime.failure().join();
        }
        if (!opened.isDone()) {
            terms.obstacle().ifPresent(why -> LOG.warn("not serving, as {}", why));
        }
    }
}

package io.pnfsd.it.sim;

import io.pnfsd.cluster.membership.AdminState;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.cluster.store.WitnessedStore;
import io.pnfsd.mds.clients.ClientRecords;
import io.pnfsd.mds.clients.Evictions;
import io.pnfsd.mds.data.DataPath;
import io.pnfsd.mds.data.Filler;
import io.pnfsd.mds.data.Intents;
import io.pnfsd.mds.data.RollbackReview;
import io.pnfsd.mds.exports.Exports;
import io.pnfsd.mds.inode.Backlog;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.PlacementIndex;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.pool.Roster;
import io.pnfsd.mds.pool.Terms;
import io.pnfsd.mds.repair.Pace;
import io.pnfsd.mds.repair.Repairs;
import io.pnfsd.mds.scrub.Scrubber;
import io.pnfsd.mds.snapshot.Snapshots;
import io.pnfsd.mds.state.Grace;
import io.pnfsd.mds.state.StateTable;
import io.pnfsd.mds.store.Keys;
import io.pnfsd.mds.survey.Survey;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.mds.volume.Volumes;
import io.pnfsd.nfs.session.ClientTable;
import io.pnfsd.nfs.wire.FileId;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Clock;
import java.time.Duration;
import java.time.Instant;
import java.time.ZoneOffset;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;

/** One run of the real MDS, from its client table down. Each of its threads is a step that the world may take. */
final class MetadataProcess {
    static final Duration LEASE = Duration.ofSeconds(15);
    private static final Duration REPAIR_AFTER = Duration.ofSeconds(10);
    private static final Exports EXPORTS = exports();

    final MortalStore store;
    final Inodes inodes;
    final Volumes volumes;
    final Volume volume;
    final StateTable states;
    final ClientTable clients;
    final Evictions evictions;
    final DataPath data;
    final Repairs repairs;
    final Snapshots snapshots;
    private final List<Activity> threads = new ArrayList<>();
    private final List<Activity> heartbeats = new ArrayList<>();

    private boolean serves;

    MetadataProcess(World world, Store kept, Volumes.Defaults defaults, Consumer<String> onSuperseded)
            throws IOException {
        Fate fate = world.fate;
        store = new MortalStore(kept, fate);
        var witnessed = new WitnessedStore(store, fate.random);
        var terms = new Terms(witnessed, fate, onSuperseded);
        inodes = new Inodes(witnessed, Clock.fixed(Instant.EPOCH, ZoneOffset.UTC));
        volumes = new Volumes(witnessed, inodes, EXPORTS, defaults);
        volume = volumes.at("/data").orElseThrow();
        Grace grace = new Grace(witnessed, LEASE, fate::nanos);
        states = new StateTable(fate.random.nextInt(), grace);
        Intents intents = new Intents(witnessed, inodes, fate::nanos, LEASE);
        var links = new Link.Context(
                (id, address) -> new SimulatedWire(world, store, world.host(address.getPort())),
                terms,
                World.SECRET,
                fate,
                REPAIR_AFTER,
                intents::dataServerReconnected,
                () -> {});
        Pool pool = new Pool(
                witnessed,
                new Roster(List.of()),
                new Pool.Context(
                        links,
                        intents::writersFloor,
                        () -> world.hasRestores() ? List.of(BackupHost.SOURCE) : List.of(),
                        (name, step) -> {
                            heartbeats.add(new Activity(name, step::run));
                            return () -> {};
                        },
                        fate.random));
        data = DataPath.of(witnessed, inodes, intents, states, pool, world::recall);
        repairs = new Repairs(witnessed, data, volumes, Pace.UNLIMITED);
        snapshots = new Snapshots(witnessed, volumes, data);
        var scrubber = new Scrubber(
                witnessed,
                volumes,
                Survey.of(witnessed, data),
                repairs,
                new Scrubber.Schedule(Duration.ofSeconds(20), Pace.UNLIMITED, Pace.UNLIMITED));
        ClientRecords records = new ClientRecords(states);
        clients = new ClientTable(LEASE, fate::nanos, fate.random, records);
        evictions = new Evictions(clients, records, data.layouts(), data.fences());
        terms.begin(new RollbackReview(data, new PlacementIndex(witnessed), volumes), () -> {
            grace.begin(() -> data.fences().raiseWhereUp(intents.inherited()));
            serves = true;
        });
        heartbeats.add(new Activity("witness", witnessed::storeWitnessed));
        threads.addAll(List.of(
                new Activity("evict", evictions::sweep),
                new Activity("end grace", grace::endIfDue),
                new Activity("seal", data.sealer()::sealIdle),
                new Activity("deliver", data.orders()::deliverAll),
                new Activity("fail over", data.failover()::watch),
                new Activity("copy", repairs::copy),
                new Activity("tidy", repairs::tidy),
                new Activity("scrub", scrubber::turn)));
        if (world.hasSnapshots()) {
            threads.add(new Activity("reap", data.reaper()::reap));
            threads.add(new Activity("erase", inodes.history()::erase));
        }
        if (world.hasSnapshots() || world.hasRestores()) {
            threads.add(new Activity("fill", () -> {
                var unused = new Filler(data.access())
                        .fillFromOrigin(
                                volume,
                                new Backlog(witnessed).after(false, volume.root(), Filler.MAX_FILES),
                                Long.MAX_VALUE,
                                false);
            }));
        }
        for (DataHost host : world.hosts) {
            if (!host.isDestroyed() && store.keeps(world.mds.kept)) {
                pool.register(host.info);
            }
        }
    }

    /** Those that only keep a snapshot's bytes too. */
    List<Inode> storedFiles() {
        List<FileId> ids = new ArrayList<>();
        store.scan(
                Keys.inodes(volume.number()),
                Keys.inodes(volume.number()),
                (key, value) -> ids.add(FileId.decode(key)));
        return ids.stream()
                .map(inodes::get)
                .filter(inode -> !inode.isDirectory())
                .toList();
    }

    void setState(Link link, AdminState state) {
        data.pool().adopt(link, data.pool().stateOf(link).changedTo(state));
    }

    boolean serves() {
        return serves;
    }

    void beat(Fate fate) {
        List.copyOf(heartbeats).forEach(heartbeat -> heartbeat.run(fate));
    }

    void beatOnOneLink(Fate fate) {
        fate.pick(heartbeats).run(fate);
    }

    void takeStep(Fate fate) {
        if (!serves || fate.chance(0.3)) {
            beat(fate);
        } else {
            fate.pick(threads).run(fate);
        }
    }

    void takeEveryStep(Fate fate) {
        beat(fate);
        if (serves) {
            threads.forEach(thread -> thread.run(fate));
        }
    }

    private static Exports exports() {
        try {
            return Exports.parse("/data *(rw)", "exports");
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}

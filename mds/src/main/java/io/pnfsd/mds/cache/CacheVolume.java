package io.pnfsd.mds.cache;

import io.pnfsd.cluster.control.CacheCalls;
import io.pnfsd.mds.change.Changes;
import io.pnfsd.mds.inode.Entry;
import io.pnfsd.mds.namespace.Clearance;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nfs.rpc.Chore;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.Name;
import io.pnfsd.nrv.store.Handle;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * One cache volume at work. Its inodes and entries are ordinary ones, so an operation that only reads has them brought up
 * to date here, and then goes on as in any volume. Each method may unwind the operation, to wait for the origin.
 */
public final class CacheVolume implements AutoCloseable {
    /** To find that a file is gone, an origin may have to walk its whole tree. */
    private static final Duration SWEEP_EVERY = Duration.ofMinutes(5);

    private final Volume volume;
    private final Pool pool;
    private final OriginLink origin;
    private final Ties ties;
    private final FileLocks locks = new FileLocks();
    private final CachedData data;
    private final CachedFiles files;
    private final CachedNames names;
    private final Changes changes;
    private final Admissions.Gate gate;
    private final Chore evicting;
    private final Chore watching;
    private volatile CachePlans.Plan plan;
    private volatile boolean originIsAnother;
    private long sweptNanos;

    CacheVolume(
            Caches.Context context, Volume volume, CachePlans.Plan plan, OriginLink.Line line, Admissions.Gate gate) {
        this.gate = gate;
        this.volume = volume;
        this.plan = plan;
        pool = context.data().pool();
        origin = new OriginLink(line);
        ties = new Ties(context.store(), volume.number());
        Images images = new Images(context.data().access().inodes(), ties);
        data = new CachedData(volume, context.data(), ties, locks);
        files = new CachedFiles(origin, images, locks, data, pool.time());
        names = new CachedNames(origin, images, locks, files);
        changes = new WriteThrough(origin, images, locks, files, names, data, context);
        sweptNanos = pool.time().nanos();
        Evictor evictor = new Evictor(volume.number(), context, locks, data);
        evicting = Chore.eager("evicting from a cache", Duration.ofMillis(100), () -> {
            evictor.dropMisplaced();
            return evictor.turn(this.plan.sizeBytes());
        });
        Handle root = rootHandle();
        watching = new Chore("watching a cache's origin", Duration.ofSeconds(1), () -> watch(root));
    }

    private void watch(Handle root) {
        var unused = origin.link()
                .probe()
                .thenAccept(live -> originIsAnother = !live.root().handle().equals(root));
        if (!origin.isDown() && pool.time().hasPassed(SWEEP_EVERY, sweptNanos) && files.sweep()) {
            sweptNanos = pool.time().nanos();
        }
    }

    /** Lets an operation in, until the result is closed. Throws DELAY while too many are at work. */
    public Clearance admit() {
        return gate.admit();
    }

    /** False if the origin has taken the key only for reading. */
    public boolean isWritable() {
        return plan.writable();
    }

    public Changes changes() {
        return changes;
    }

    /** Checks a file against the origin, unless that was done a moment ago or the origin is down. */
    public void refresh(FileId file) {
        files.refresh(file);
    }

    /** The same for a name, and the file that has it. */
    public void refresh(FileId directory, Name name) {
        names.refresh(directory, name);
    }

    /** Checks a file against the origin now. */
    public void verify(FileId file) {
        files.verify(file);
    }

    /** The same for a name, and the file that has it. */
    public void verify(FileId directory, Name name) {
        names.verify(directory, name);
    }

    public List<Entry> entriesAfter(FileId directory, long cookie, int limit) {
        return names.entriesAfter(directory, cookie, limit);
    }

    /** Gives a regular file DSs to be read from, unless it is empty. It may lose them again at any time. */
    public void prepareToRead(FileId file) {
        data.prepare(file);
    }

    /** Keeps a file from changing or losing its DSs, until the result is closed. */
    public Clearance hold(FileId file) {
        return locks.hold(file);
    }

    CachePlans.Plan plan() {
        return plan;
    }

    Handle rootHandle() {
        return ties.get(volume.root()).handle();
    }

    void follow(CachePlans.Plan newPlan, OriginLink.Line line) {
        plan = newPlan;
        origin.moveTo(line);
    }

    public CacheCalls.CacheStatus status() {
        CachePlans.Plan current = plan;
        return new CacheCalls.CacheStatus(
                current.source().url().toString(),
                !origin.isDown(),
                current.writable(),
                current.sizeBytes(),
                data.residents().bytes(),
                data.residents().count());
    }

    public List<String> warnings() {
        Optional<String> outage = origin.link().outage();
        if (outage.isPresent()) {
            return List.of("the origin is down, so opens and changes wait: " + outage.get());
        }
        if (originIsAnother) {
            return List.of(
                    "the origin now serves another volume under that name; bring the old one back, or delete this cache");
        }
        return pool.all().stream()
                .filter(Link::isUp)
                .flatMap(server -> Stream.ofNullable(
                                server.space().outages().get(plan.source().id()))
                        .map(reason -> "data server " + server.info().name() + " cannot reach the origin: " + reason))
                .toList();
    }

    @Override
    public void close() {
        origin.close();
        watching.close();
        evicting.close();
    }
}

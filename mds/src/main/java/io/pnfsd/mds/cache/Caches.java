package io.pnfsd.mds.cache;

import static java.util.Objects.requireNonNull;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.source.Source;
import io.pnfsd.cluster.source.SourceLink;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.cluster.text.Sizes;
import io.pnfsd.mds.data.DataPath;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.mds.namespace.ExtendedAttributes;
import io.pnfsd.mds.namespace.Namespace;
import io.pnfsd.mds.restore.Arrival;
import io.pnfsd.mds.restore.Connections;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.mds.volume.Volumes;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nrv.client.NrvUrl;
import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.Snapshot;
import io.pnfsd.nrv.store.StoreError;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** The cache volumes: it starts and ends them. */
public final class Caches implements AutoCloseable {
    /** What all caches share. */
    public record Context(Store store, DataPath data, Namespace namespace, ExtendedAttributes extendedAttributes) {}

    /** An origin that has answered. */
    private record Opened(CachePlans.Plan plan, Arrival root) {}

    /** Below this, what the DSs read ahead would be evicted before it is read. */
    private static final long MIN_SIZE_BYTES = 16 << 20;

    /** Above this, sums of sizes could overflow. */
    private static final long MAX_SIZE_BYTES = 1L << 60;

    private static final Logger LOG = LoggerFactory.getLogger(Caches.class);

    private final Context context;
    private final Inodes inodes;
    private final CachePlans plans;
    private final Volumes volumes;
    private final Connections connections;
    private final Admissions admissions;
    private final Map<Integer, CacheVolume> active = new ConcurrentHashMap<>();

    public Caches(Context context, CachePlans plans, Volumes volumes, Connections connections, int workers)
            throws IOException {
        admissions = new Admissions(workers);
        this.context = context;
        this.plans = plans;
        this.volumes = volumes;
        this.connections = connections;
        inodes = context.data().access().inodes();
        for (Map.Entry<Integer, CachePlans.Plan> stored : plans.all().entrySet()) {
            Volume volume = volumes.numbered(stored.getKey());
            if (volume == null) {
                plans.forget(stored.getKey());
            } else {
                volume.becomeCache();
                OriginLink.Line line = OriginLink.Line.to(stored.getValue(), connections);
                active.put(
                        volume.number(),
                        new CacheVolume(context, volume, stored.getValue(), line, admissions.newGate()));
            }
        }
    }

    /** Empty unless the volume {@link Volume#isCache}, and while it is just starting or has just been deleted. */
    public Optional<CacheVolume> of(Volume volume) {
        return Optional.ofNullable(active.get(volume.number()));
    }

    /** Makes a new or empty volume a cache. One that is a cache of that origin takes the new size, address and secret. */
    public Volume start(String path, AdminCalls.SourceRequest from, long sizeBytes) throws IOException {
        if (sizeBytes < MIN_SIZE_BYTES || sizeBytes > MAX_SIZE_BYTES) {
            throw new IOException("--size must be from " + Sizes.format(MIN_SIZE_BYTES) + " to "
                    + Sizes.format(MAX_SIZE_BYTES) + ", not " + Sizes.format(sizeBytes));
        }
        NrvUrl url = NrvUrl.parse(from.url());
        if (url.snapshot() != null) {
            throw new IOException("a cache follows the live volume; leave out @SNAPSHOT, or use 'volume restore'");
        }
        checkTarget(path);
        var source = new Source(0, url, Snapshot.LIVE, from.sealedKey(), Duration.ofSeconds(from.timeoutSeconds()));
        Opened opened;
        try {
            opened = Connections.onceListening(() -> open(new CachePlans.Plan(source, sizeBytes, true)));
        } catch (NrvException e) {
            if (e.error() != StoreError.DENIED && e.error() != StoreError.READ_ONLY) {
                throw e;
            }
            opened = open(new CachePlans.Plan(source, sizeBytes, false));
        }
        return start(path, opened);
    }

    private Opened open(CachePlans.Plan plan) throws IOException {
        try (SourceLink link = OriginLink.Line.to(plan, connections).link()) {
            Arrival root = Blocking.join(
                    Arrival.fetch(link, Blocking.join(link.probe()).root()));
            if (root.node().attributes().kind() != FileKind.DIRECTORY) {
                throw new IOException(
                        "the root of " + Printable.of(plan.source().url().toString()) + " is not a directory");
            }
            return new Opened(plan, root);
        }
    }

    private synchronized Volume start(String path, Opened opened) throws IOException {
        checkTarget(path);
        Optional<Volume> existing = volumes.at(path);
        Volume volume = existing.isPresent() ? existing.get() : volumes.create(path);
        CacheVolume running = active.get(volume.number());
        if (running != null && !running.rootHandle().equals(opened.root().node().handle())) {
            throw new IOException(
                    Printable.of(path) + " is a cache of another volume; delete it first, or choose another path");
        }
        Source source = opened.plan().source();
        var plan = new CachePlans.Plan(
                new Source(
                        Source.idOfCache(volume.number()),
                        source.url(),
                        source.snapshot(),
                        source.sealedKey(),
                        source.timeout()),
                opened.plan().sizeBytes(),
                opened.plan().writable());
        try (Transaction transaction = inodes.lock(volume.root())) {
            if (running == null) {
                requireEmpty(volume);
                new Images(inodes, new Ties(context.store(), volume.number()))
                        .add(transaction, volume.root(), volume.root(), opened.root(), 0);
                transaction.afterCommit(volume::becomeCache);
            }
            plans.put(transaction, volume.number(), plan);
            transaction.commit();
        }
        OriginLink.Line line = OriginLink.Line.to(plan, connections);
        if (running == null) {
            active.put(volume.number(), new CacheVolume(context, volume, plan, line, admissions.newGate()));
        } else {
            running.follow(plan, line);
        }
        context.data().pool().briefSoon();
        LOG.info(
                "{}: a cache of {}, of {}",
                Printable.of(path),
                Printable.of(source.url().toString()),
                Sizes.format(plan.sizeBytes()));
        return volume;
    }

    private void checkTarget(String path) throws IOException {
        Optional<Volume> existing = volumes.at(path);
        if (existing.filter(Volume::isCache).isPresent()) {
            return;
        }
        if (active.size() >= Source.MAX_CACHES) {
            throw new IOException(Source.MAX_CACHES + " volumes are caches already; delete one first");
        }
        if (existing.isPresent()) {
            requireEmpty(existing.get());
        } else {
            volumes.preview(path);
        }
    }

    private void requireEmpty(Volume volume) throws IOException {
        Inode root = inodes.get(volume.root());
        if (root.directory().entries() > 0 || root.origin() != null) {
            throw new IOException(Printable.of(volume.path()) + " is not empty; a cache needs a new or empty volume");
        }
        if (!inodes.history().of(volume.number()).isEmpty()) {
            throw new IOException(
                    Printable.of(volume.path()) + " has snapshots; delete them first, or choose another path");
        }
    }

    /** Gives a cache the new address or secret of its origin. */
    public void redirect(Volume volume, AdminCalls.SourceRequest from) throws IOException {
        CacheVolume cache =
                of(volume).orElseThrow(() -> new IOException(Printable.of(volume.path()) + " has just been deleted"));
        var unused = start(volume.path(), from, cache.plan().sizeBytes());
    }

    /** Ends the caches whose volumes have been deleted. */
    public synchronized void endDeleted() {
        for (int number : List.copyOf(active.keySet())) {
            if (volumes.numbered(number) == null) {
                plans.forget(number);
                requireNonNull(active.remove(number)).close();
            }
        }
    }

    @Override
    public synchronized void close() {
        active.values().forEach(CacheVolume::close);
    }
}

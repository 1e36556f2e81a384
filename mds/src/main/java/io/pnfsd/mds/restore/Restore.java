package io.pnfsd.mds.restore;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.source.SourceLink;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.mds.data.Filler;
import io.pnfsd.mds.inode.Backlog;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.namespace.AbsentNames;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.rpc.Chore;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.Usage;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.Optional;
import java.util.OptionalLong;
import java.util.concurrent.CompletableFuture;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** One sparse volume at work: its link to the backing store, its fill, and how much it still lacks. */
final class Restore implements AutoCloseable {
    /** What all restores share. */
    record Context(Store store, Inodes inodes, Plans plans, Pool pool, Filler filler) {}

    private static final int DIRECTORIES_AT_ONCE = 8;
    private static final Duration PROBE_EVERY = Duration.ofSeconds(1);

    /** A file that has just been placed is counted by nobody until its DSs report, so a restore can seem to fit. */
    private static final Duration FIT_SETTLES = Duration.ofSeconds(5);

    private final Context context;
    private final Volume volume;
    private final SourceLink link;
    private final Backlog backlog;
    private final HardLinks hardLinks;
    private final DirectoryLoader loader;
    private final Chore prober;
    private final Chore worker;
    private volatile Fill fill;
    private volatile long totalBytes;
    private volatile boolean totalIsExact;
    private volatile boolean linksAreExact;
    private volatile @Nullable String shortfall;
    private volatile long unhinderedNanos = System.nanoTime();
    private volatile boolean closed;
    private long fitsSinceNanos = System.nanoTime();

    Restore(Context context, Volume volume, Plan plan, SourceLink link) {
        this.context = context;
        this.volume = volume;
        this.link = link;
        backlog = new Backlog(context.store());
        hardLinks = new HardLinks(context.store(), context.inodes(), volume.number());
        loader = new DirectoryLoader(link, hardLinks);
        fill = new Fill(volume, backlog, loader, context.filler(), false);
        totalIsExact = plan.isReserved();
        totalBytes = Math.max(0, plan.reservedTotal());
        prober = new Chore("watching the backing store", PROBE_EVERY, () -> {
            var unused = link.probe().thenAccept(snapshot -> counted(snapshot.usage()));
            if (obstacle().isEmpty()) {
                unhinderedNanos = System.nanoTime();
            }
        });
        worker = new Chore("filling a volume", Duration.ofMillis(50), this::work);
    }

    /** A store that has restarted counts from the beginning. */
    synchronized void counted(Usage usage) {
        if (!totalIsExact) {
            totalBytes = Math.max(totalBytes, usage.usedBlocks() * Blocks.BYTES);
            totalIsExact = usage.exact();
        }
    }

    private void work() {
        boolean more = true;
        while (more && !closed) {
            if (!linksAreExact && count(Backlog.Tally.ABSENT_DIRECTORIES) == 0) {
                linksAreExact = hardLinks.dropUnseen(() -> !closed);
            }
            Plan plan = context.plans().of(volume.number());
            more = plan != null
                    && plan.filling()
                    && getsSpace(plan)
                    && link.outage().isEmpty()
                    && fill.turn(plan.bytesPerSecond());
        }
    }

    /** Forgets what has failed, so that it is tried again now. */
    void restartFill(boolean abandons) {
        fill = new Fill(volume, backlog, loader, context.filler(), abandons);
    }

    /** Returns false if the time was up first. */
    boolean loadAllNames(Duration limit) throws IOException {
        long began = System.nanoTime();
        FileId start = new FileId(volume.number(), 0);
        while (count(Backlog.Tally.ABSENT_DIRECTORIES) > 0) {
            List<FileId> absent = backlog.after(true, start, DIRECTORIES_AT_ONCE);
            if (System.nanoTime() - began > limit.toNanos()) {
                return false;
            }
            List<CompletableFuture<Boolean>> loads = absent.stream()
                    .flatMap(id -> context.inodes().find(id).stream())
                    .filter(directory -> directory.origin() != null)
                    .map(loader::loadPage)
                    .toList();
            for (CompletableFuture<Boolean> load : loads) {
                Blocking.join(load);
            }
        }
        return true;
    }

    /** A clone shares its blocks, so it needs no space. */
    boolean isClone() {
        return link.source().isInThisCluster();
    }

    Volume volume() {
        return volume;
    }

    AbsentNames names() {
        return loader;
    }

    boolean isComplete() {
        return linksAreExact && count(Backlog.Tally.ABSENT_FILES) == 0;
    }

    /** The size of the whole, if no more of it is left to be counted. */
    OptionalLong exactTotal() {
        return count(Backlog.Tally.ABSENT_DIRECTORIES) == 0
                ? OptionalLong.of(count(Backlog.Tally.IMPORTED_BYTES))
                : totalIsExact ? OptionalLong.of(totalBytes) : OptionalLong.empty();
    }

    private long totalBytes() {
        return Math.max(exactTotal().orElse(totalBytes), count(Backlog.Tally.IMPORTED_BYTES));
    }

    /** What is in ABSENT directories, and in files that have no DSs yet. */
    long unplacedBytes() {
        return Math.max(0, totalBytes() - count(Backlog.Tally.IMPORTED_BYTES)) + count(Backlog.Tally.UNPLACED_BYTES);
    }

    long absentBytesOn(Link server) {
        return Math.max(
                0, server.space().absentBytes().getOrDefault(link.source().id(), 0L));
    }

    /** Of one copy. */
    long absentBytes() {
        return unplacedBytes()
                + context.pool().all().stream().mapToLong(this::absentBytesOn).sum()
                        / volume.mirrorLevel().level();
    }

    /** Notes why it does not fit, or null if it seems to. Returns whether it has done so for long enough to be sure. */
    boolean noteShortfall(@Nullable String reason) {
        if (reason != null) {
            if (shortfall == null) {
                LoggerFactory.getLogger(Restore.class).warn("{}: {}", Printable.of(volume.path()), reason);
            }
            shortfall = reason;
            fitsSinceNanos = System.nanoTime();
        } else if (System.nanoTime() - fitsSinceNanos > FIT_SETTLES.toNanos()) {
            shortfall = null;
            return true;
        }
        return false;
    }

    /** One that does not fit gets none, or it would stop all writes. One that was once found to fit keeps it. */
    boolean getsSpace(Plan plan) {
        return plan.isReserved() || shortfall == null;
    }

    AdminCalls.RestoreStatus status(Plan plan) {
        long files = count(Backlog.Tally.ABSENT_FILES);
        long directories = count(Backlog.Tally.ABSENT_DIRECTORIES);
        long failures = fill.failures().count();
        Optional<String> stopped = Optional.ofNullable(plan.isReserved() ? null : shortfall)
                .or(() -> System.nanoTime() - unhinderedNanos
                                > plan.source().timeout().toNanos()
                        ? obstacle()
                        : Optional.empty())
                .or(() -> failures > 0 && failures >= files + directories ? failures() : Optional.empty());
        return new AdminCalls.RestoreStatus(
                plan.source().label(),
                plan.filling() ? "background" : "on-demand",
                plan.bytesPerSecond(),
                totalBytes(),
                exactTotal().isPresent(),
                files,
                directories,
                link.outage().isEmpty(),
                stopped.orElse(null));
    }

    List<String> warnings() {
        return Stream.of(Optional.ofNullable(shortfall), obstacle(), failures())
                .flatMap(Optional::stream)
                .toList();
    }

    /** What it waits for that may come back by itself. */
    private Optional<String> obstacle() {
        return link.outage()
                .map(reason -> "the backing store is down: " + reason)
                .or(() -> context.pool().all().stream()
                        .filter(Link::isUp)
                        .flatMap(server -> Stream.ofNullable(server.space()
                                        .outages()
                                        .get(link.source().id()))
                                .map(reason -> "data server " + server.info().name()
                                        + " cannot reach the backing store: " + reason))
                        .findFirst())
                .or(() -> fill.obstacle().map(what -> "the fill waits, as " + what));
    }

    private Optional<String> failures() {
        return Optional.of(fill.failures())
                .filter(failed -> failed.count() > 0)
                .map(failed -> failed.count()
                        + " files or directories cannot be fetched; remove such files, and give such directories up with 'volume fill --abandon-unreadable'. The first: "
                        + failed.firstReason());
    }

    private long count(Backlog.Tally tally) {
        return backlog.count(tally, volume.number());
    }

    /** Unlocks the snapshot, which will be needed again. */
    @Override
    public void close() {
        stop(link::close);
    }

    /** Lets the snapshot go for good. */
    void finish() {
        stop(link::abandon);
    }

    private void stop(Runnable endLink) {
        closed = true;
        prober.close();
        endLink.run();
        worker.close();
        loader.close();
    }
}

package io.pnfsd.mds.repair;

import io.pnfsd.cluster.store.Store;
import io.pnfsd.mds.data.DataPath;
import io.pnfsd.mds.inode.Backlog;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.PlacementIndex;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.survey.Condition;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.mds.volume.Volumes;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Predicate;
import org.slf4j.LoggerFactory;

/** Brings every file to its mirror level, on the DSs that are to keep it, and keeps its copies equal. */
public final class Repairs {
    private final DataPath data;
    private final Pool pool;
    private final PlacementIndex index;
    private final Backlog backlog;
    private final Inodes inodes;
    private final Copying copying;
    private final Mender copier;
    private final Mender tidier;
    private final LongAdder copiedBytes = new LongAdder();
    private final Set<Link> gone = new HashSet<>();

    /** {@code bytesPerSecond} is for the whole cluster, and may be {@link Pace#UNLIMITED}. */
    public Repairs(Store store, DataPath data, Volumes volumes, long bytesPerSecond) {
        this.data = data;
        pool = data.pool();
        inodes = data.access().inodes();
        index = new PlacementIndex(store);
        backlog = new Backlog(store);
        var context = new Mender.Context(
                data,
                index,
                volumes,
                new Pace(pool.time(), bytesPerSecond),
                ConcurrentHashMap.newKeySet(),
                copiedBytes);
        copying = new Copying(volumes, pool);
        copier = new Mender(context, copying);
        tidier = new Mender(
                context,
                new Tidying(
                        volumes, data.access().intents(), data.layouts().table().grace()));
    }

    /** The background step that makes new copies. Returns whether another should follow at once. */
    public boolean copy() {
        for (Link link : pool.all()) {
            if (!link.isGone()) {
                gone.remove(link);
            } else if (gone.add(link) && !link.isForgotten()) {
                LoggerFactory.getLogger(Repairs.class)
                        .warn(
                                "data server {} has been out for too long; its files are being copied to others",
                                link.name());
            }
        }
        return copier.turn();
    }

    /** The background step for all else. Returns whether another should follow at once. */
    public boolean tidy() {
        return tidier.turn();
    }

    /** Begins to even out the DSs' use. A restart ends that, once the moves that have begun are done. */
    public void rebalance() {
        copying.rebalance();
    }

    public boolean isRebalancing() {
        return copying.isRebalancing();
    }

    /** What DSs have fetched from each other in the background, since the MDS started. */
    public long copiedBytes() {
        return copiedBytes.sum();
    }

    /** Counts the files with fewer full and sound copies in service than the volume's level. A healthy volume costs nothing. */
    public long countDegraded(Volume volume) {
        int level = volume.mirrorLevel().level();
        long absent = backlog.count(Backlog.Tally.ABSENT_FILES, volume.number());
        Predicate<PlacementIndex.Listed> hasNoOrigin = listed ->
                absent == 0 || inodes.find(listed.file()).map(Inode::origin).isEmpty();
        long degraded = absent;
        for (int copies = 0; copies < level; copies++) {
            degraded += index.count(new PlacementIndex.WithCopies(copies, volume.number()), hasNoOrigin);
        }
        List<Integer> out = pool.all().stream()
                .filter(link -> !link.isInService())
                .map(Link::number)
                .toList();
        for (int server : out) {
            // A file on several such DSs is counted at the first.
            degraded += index.count(
                    new PlacementIndex.OnServer(server, volume.number()),
                    listed -> listed.copiesOn(any -> true) >= level
                            && listed.copiesOn(on -> !out.contains(on)) < level
                            && listed.columns().stream()
                                            .flatMap(List::stream)
                                            .filter(out::contains)
                                            .min(Integer::compare)
                                            .orElse(0)
                                    == server
                            && hasNoOrigin.test(listed));
        }
        return degraded
                + index.count(
                        new PlacementIndex.Untidy(volume.number()),
                        listed -> listed.copiesOn(on -> !out.contains(on)) >= level
                                && inodes.find(listed.file())
                                        .filter(inode -> inode.origin() == null
                                                && inode.storage() != null
                                                && new Condition(data, inode).isDegraded(level))
                                        .isPresent());
    }
}

package io.pnfsd.mds.repair;

import static java.util.Objects.requireNonNull;

import com.google.common.primitives.Ints;
import io.pnfsd.layout.Placement;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.PlacementIndex;
import io.pnfsd.mds.inode.Replica;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.mds.volume.Volumes;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.AtomicLong;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/** The files that need new copies, those with the fewest first; then those with too many; and then a rebalance. */
final class Copying implements Agenda {
    private final Volumes volumes;
    private final Pool pool;
    private final AtomicLong rebalancesAsked = new AtomicLong();
    private volatile long rebalancesDone;
    private long rebalanceInHand;
    private @Nullable Balance balance;

    Copying(Volumes volumes, Pool pool) {
        this.volumes = volumes;
        this.pool = pool;
    }

    void rebalance() {
        rebalancesAsked.incrementAndGet();
    }

    boolean isRebalancing() {
        return rebalancesDone != rebalancesAsked.get();
    }

    @Override
    public List<Round.Scan> beginRound() {
        List<Round.Scan> scans = new ArrayList<>();
        List<Link> leaving =
                pool.all().stream().filter(link -> !link.keepsFiles()).toList();
        for (int copies = 1; copies <= Placement.MAX_MIRRORS; copies++) {
            for (Volume volume : volumes.all()) {
                addShort(scans, volume, copies, leaving);
            }
        }
        for (Volume volume : volumes.all()) {
            for (int copies = volume.mirrorLevel().level() + 1; copies <= PlacementIndex.MOST_COPIES; copies++) {
                scans.add(new Round.Scan(new PlacementIndex.WithCopies(copies, volume.number()), listed -> true));
            }
        }
        rebalanceInHand = rebalancesAsked.get();
        Balance fresh = null;
        if (rebalanceInHand != rebalancesDone) {
            pool.measure();
            fresh = new Balance(pool);
            for (Link link : fresh.fullestFirst()) {
                Balance asked = fresh;
                volumes.all()
                        .forEach(volume -> scans.add(new Round.Scan(
                                new PlacementIndex.OnServer(link.number(), volume.number()),
                                listed -> asked.hasTooMuch(link))));
            }
        }
        balance = fresh;
        return scans;
    }

    /** The files that have this many copies in service, counting none as one and any surplus as the level. */
    private void addShort(List<Round.Scan> scans, Volume volume, int copies, List<Link> leaving) {
        int level = volume.mirrorLevel().level();
        if (copies > level) {
            return;
        }
        Predicate<PlacementIndex.Listed> wanted = listed -> Ints.constrainToRange(
                        listed.copiesOn(server -> pool.link(server).isInService()), 1, level)
                == copies;
        leaving.forEach(
                link -> scans.add(new Round.Scan(new PlacementIndex.OnServer(link.number(), volume.number()), wanted)));
        for (int stored = copies == 1 ? 0 : copies; stored < level; stored++) {
            scans.add(new Round.Scan(new PlacementIndex.WithCopies(stored, volume.number()), wanted));
        }
    }

    @Override
    public boolean copies() {
        return true;
    }

    @Override
    public Map<Replica, Link> moves(Volume volume, Inode inode) {
        return balance == null ? Map.of() : balance.choose(volume, requireNonNull(inode.storage()));
    }

    @Override
    public void roundIsDone() {
        rebalancesDone = rebalanceInHand;
    }

    @Override
    public long news() {
        return rebalancesAsked.get();
    }
}

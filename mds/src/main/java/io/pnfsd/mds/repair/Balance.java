package io.pnfsd.mds.repair;

import io.pnfsd.cluster.membership.AdminState;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.inode.Replica;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.volume.Volume;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;

/** Chooses moves that bring each DS's use of its capacity nearer to the average. */
final class Balance {
    /** A DS within this share of its due is left as it is. */
    private static final double TOLERANCE = 0.05;

    private final Pool pool;

    /** What each DS has over its due, or is short of it, once the moves so far are made. */
    private final Map<Link, Long> excess = new LinkedHashMap<>();

    private final Map<Link, Long> due = new HashMap<>();

    Balance(Pool pool) {
        this.pool = pool;
        List<Link> links = pool.all().stream()
                .filter(link -> link.state() == AdminState.ENABLED && link.isInService())
                .toList();
        double used =
                links.stream().mapToDouble(link -> link.space().usedBytes()).sum();
        double capacity =
                links.stream().mapToDouble(link -> link.space().capacityBytes()).sum();
        for (Link link : links) {
            long share = Math.round(used * link.space().capacityBytes() / Math.max(1, capacity));
            due.put(link, share);
            excess.put(link, link.space().usedBytes() - share);
        }
    }

    private long excessOf(Link link) {
        return excess.getOrDefault(link, 0L);
    }

    List<Link> fullestFirst() {
        return excess.keySet().stream()
                .filter(this::hasTooMuch)
                .sorted(Comparator.comparingLong(this::excessOf).reversed())
                .toList();
    }

    boolean hasTooMuch(Link link) {
        return excessOf(link) > TOLERANCE * due.getOrDefault(link, 0L);
    }

    /** At most one in each column. No move brings two mirrors onto one host. */
    Map<Replica, Link> choose(Volume volume, Storage storage) {
        Map<Replica, Link> moves = new HashMap<>();
        Copies copies = new Copies(storage, pool);
        for (int column : storage.columns()) {
            List<Copy> all = copies.of(column);
            Copy copy = Collections.max(all, Comparator.comparingLong(one -> excessOf(copies.linkOf(one))));
            Link from = copies.linkOf(copy);
            long bytes = copy.seen().usedBytes();
            if (bytes == 0
                    || !hasTooMuch(from)
                    || all.size() != volume.mirrorLevel().level()
                    || !all.stream().allMatch(Copy::isFull)) {
                continue;
            }
            pool.of(volume).stream()
                    .filter(to -> excessOf(to) < 0 && bytes < excessOf(from) - excessOf(to))
                    .filter(to -> all.stream()
                            .map(copies::linkOf)
                            .noneMatch(other -> other.equals(to) || (!isOnHostOf(from, to) && isOnHostOf(other, to))))
                    .min(Comparator.comparingLong(this::excessOf))
                    .ifPresent(to -> {
                        moves.put(copy.replica(), to);
                        excess.merge(from, -bytes, Long::sum);
                        excess.merge(to, bytes, Long::sum);
                    });
        }
        return moves;
    }

    private static boolean isOnHostOf(Link one, Link other) {
        return one.info().hostName().equals(other.info().hostName());
    }
}

package io.pnfsd.mds.pool;

import com.google.common.primitives.Longs;
import io.pnfsd.cluster.control.Briefing;
import io.pnfsd.layout.Placer;
import java.util.Collection;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Collectors;

/** The space that restores keep on each DS for what they have yet to fetch. */
public final class Reservations {
    /** Shares out the DSs' space to one volume after another. A disk that several DSs share is counted once. */
    public static final class Draft {
        private final Map<Link, Long> kept = new HashMap<>();

        /** How many bytes still fit, if each must be on {@code mirrors} different DSs. */
        public long roomOn(List<Link> links, int mirrors) {
            return Math.min(
                    sum(freeByDisk(links).values()) / mirrors,
                    Placer.roomFor(links.stream().map(this::freeOn).toList(), mirrors));
        }

        public void keep(Link link, long bytes) {
            kept.merge(link, bytes, Long::sum);
        }

        /** Each disk gives in proportion to what it has left, and so does each DS on it. */
        public void spread(List<Link> links, long bytes) {
            Map<Long, Long> byDisk = freeByDisk(links);
            Map<Link, Long> free = links.stream().collect(Collectors.toMap(link -> link, this::freeOn));
            Map<Long, Long> claimed = new HashMap<>();
            free.forEach((link, left) -> claimed.merge(link.space().disk(), left, Long::sum));
            free.forEach((link, left) -> {
                long disk = link.space().disk();
                double ofDisk = (double) byDisk.getOrDefault(disk, 0L) / Math.max(1, sum(byDisk.values()));
                keep(link, (long) Math.ceil(bytes * ofDisk * left / Math.max(1, claimed.getOrDefault(disk, 0L))));
            });
        }

        private Map<Long, Long> freeByDisk(List<Link> links) {
            Map<Long, Long> free = new HashMap<>();
            links.forEach(link -> free.merge(
                    link.space().disk(), freeOn(link), (one, other) -> Math.min(one + other, freeOnDiskOf(link))));
            return free;
        }

        private long freeOn(Link link) {
            return Longs.constrainToRange(
                    link.space().freeBytes() - kept.getOrDefault(link, 0L), 0, freeOnDiskOf(link));
        }

        private long freeOnDiskOf(Link link) {
            return Math.max(0, link.space().diskFreeBytes() - keptOnDiskOf(link));
        }

        private long keptOnDiskOf(Link link) {
            return kept.entrySet().stream()
                    .filter(other ->
                            other.getKey().space().disk() == link.space().disk())
                    .mapToLong(Map.Entry::getValue)
                    .sum();
        }

        private static long sum(Collection<Long> amounts) {
            return amounts.stream().mapToLong(Long::longValue).sum();
        }
    }

    private volatile Draft current = new Draft();

    /** The draft must not change afterwards. */
    public void publish(Draft draft) {
        current = draft;
    }

    public Briefing.Reservation of(Link link) {
        Draft draft = current;
        return new Briefing.Reservation(draft.kept.getOrDefault(link, 0L), draft.keptOnDiskOf(link));
    }

    long roomOn(List<Link> links, int mirrors) {
        return current.roomOn(links, mirrors);
    }
}

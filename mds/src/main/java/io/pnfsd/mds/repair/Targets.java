package io.pnfsd.mds.repair;

import static java.util.Objects.requireNonNull;

import io.pnfsd.layout.LayoutType;
import io.pnfsd.layout.Placement;
import io.pnfsd.layout.Placer;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.volume.Volume;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.Set;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** The DSs that can take new replicas of one volume, and the room that each has left as they are chosen. */
final class Targets {
    private final Pool pool;
    private final Volume volume;
    private @Nullable Map<Link, Long> room;

    Targets(Pool pool, Volume volume) {
        this.pool = pool;
        this.volume = volume;
    }

    private Map<Link, Long> room() {
        if (room == null) {
            room = new LinkedHashMap<>();
            for (Link link : pool.of(volume)) {
                if (link.takesCopies()) {
                    room.put(link, link.space().unpromisedBytes());
                }
            }
        }
        return room;
    }

    private List<Placer.Candidate> candidates(Predicate<Link> allowed, long bytes) {
        return room().entrySet().stream()
                .filter(entry -> allowed.test(entry.getKey()) && entry.getValue() >= bytes)
                .map(entry -> new Placer.Candidate(
                        entry.getKey().number(), entry.getKey().info().hostName(), entry.getValue()))
                .toList();
    }

    /** A DS for one more copy of a column. One that has lost a copy of it is the last resort. */
    OptionalInt another(Copies copies, int column, long bytes, Predicate<Link> allowed) {
        Map<Boolean, Set<Link>> byStaying = copies.of(column).stream()
                .collect(Collectors.partitioningBy(
                        copy -> copy.role() != Copy.Role.LEAVING,
                        Collectors.mapping(copies::linkOf, Collectors.toSet())));
        Set<Link> taken = requireNonNull(byStaying.get(true));
        Set<Link> left = requireNonNull(byStaying.get(false));
        Set<String> hosts = taken.stream()
                .filter(Link::keepsFiles)
                .map(link -> link.info().hostName())
                .collect(Collectors.toSet());
        Predicate<Link> free = allowed.and(link -> !taken.contains(link));
        Optional<Placer.Candidate> chosen = Placer.placeAnother(
                        candidates(free.and(link -> !left.contains(link)), bytes), hosts, pool.random())
                .or(() -> Placer.placeAnother(candidates(free, bytes), hosts, pool.random()));
        chosen.ifPresent(candidate -> take(candidate.server(), bytes));
        return chosen.stream().mapToInt(Placer.Candidate::server).findFirst();
    }

    /** A whole new placement, with as many mirrors as the level asks or there are DSs. It needs two. */
    Optional<Placement> mirrored(long bytes) {
        List<Placer.Candidate> candidates = candidates(link -> true, 0);
        int mirrors = Math.min(volume.mirrorLevel().level(), candidates.size());
        if (mirrors < 2) {
            return Optional.empty();
        }
        Placement placement = Placer.placeAll(
                        candidates, mirrors, LayoutType.FLEX.unitBytes(), List.of(bytes), pool.random())
                .get(0);
        if (candidates.stream()
                .anyMatch(candidate -> candidate.freeBytes() < placement.bytesOn(candidate.server(), bytes))) {
            return Optional.empty();
        }
        candidates.forEach(candidate -> take(candidate.server(), placement.bytesOn(candidate.server(), bytes)));
        return Optional.of(placement);
    }

    private void take(int server, long bytes) {
        room().merge(pool.link(server), -bytes, Long::sum);
    }
}

package io.pnfsd.mds.repair;

import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.inode.Replica;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import java.util.Comparator;
import java.util.List;
import java.util.function.Predicate;

/** Questions about the copies of one file, as the DSs stand now. */
public record Copies(Storage storage, Pool pool) {
    Link linkOf(Copy copy) {
        return pool.link(copy.server());
    }

    /** In whatever role. */
    List<Copy> of(int column) {
        return storage.copies().stream().filter(copy -> copy.column() == column).toList();
    }

    /** The copies that others can be made from now, the best first. */
    List<Copy> sources(int column) {
        return storage.serving(column).stream()
                .filter(copy -> copy.isFull() && linkOf(copy).isUp())
                .sorted(Comparator.comparing(Copy::health))
                .toList();
    }

    /** The sources that can stay where they are. */
    List<Copy> keepers(int column) {
        return sources(column).stream()
                .filter(copy -> linkOf(copy).isInService() && linkOf(copy).keepsFiles())
                .toList();
    }

    /** Whether each column that a copy fetches from has a donor on a DS that passes the test. */
    boolean hasDonors(Copy copy, Predicate<Link> test) {
        return hasDonorsThat(copy, donor -> test.test(pool.link(donor.server())));
    }

    private static boolean hasDonorsThat(Copy copy, Predicate<Replica> test) {
        return copy.donors().stream()
                .map(Replica::column)
                .distinct()
                .allMatch(column ->
                        copy.donors().stream().anyMatch(donor -> donor.column() == column && test.test(donor)));
    }

    /** Whether each column that a copy fetches from has a donor that is up, and not broken. */
    boolean hasSoundDonors(Copy copy) {
        return hasDonorsThat(
                copy,
                donor -> pool.link(donor.server()).isUp()
                        && storage.find(donor)
                                .filter(found -> found.health() != Copy.Health.BROKEN)
                                .isPresent());
    }

    /** Those that a filling copy could turn to now. */
    List<Copy> standbysOf(Copy copy) {
        return of(copy.column()).stream()
                .filter(other -> copy.standbys().contains(other.replica())
                        && linkOf(other).isUp()
                        && other.health() != Copy.Health.BROKEN)
                .toList();
    }

    /** What only forgotten donors had becomes damage, so those do not hold a fill up. */
    boolean canFill(Copy copy) {
        boolean hasNoOtherHope = of(copy.column()).stream()
                .filter(other -> other.isFull() || copy.standbys().contains(other.replica()))
                .allMatch(other -> linkOf(other).isForgotten());
        return copy.isFilling()
                && linkOf(copy).isUp()
                && hasDonors(copy, link -> link.isUp() || (link.isForgotten() && hasNoOtherHope));
    }

    /** The stale copies of a column that are needed, and can catch up now. */
    List<Copy> toResync(int column, int level) {
        long serving = storage.serving(column).stream()
                .filter(copy -> linkOf(copy).keepsFiles())
                .count();
        return of(column).stream()
                .filter(copy -> copy.role() == Copy.Role.STALE
                        && linkOf(copy).isInService()
                        && linkOf(copy).keepsFiles())
                .limit(Math.max(0, level - serving))
                .filter(copy -> !storage.isDonor(copy))
                .toList();
    }
}

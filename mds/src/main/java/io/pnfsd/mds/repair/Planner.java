package io.pnfsd.mds.repair;

import io.pnfsd.cluster.membership.AdminState;
import io.pnfsd.layout.LayoutType;
import io.pnfsd.layout.Placement;
import io.pnfsd.mds.data.Reshaping;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.inode.Replica;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.Iterator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.OptionalInt;
import java.util.function.Predicate;
import java.util.stream.Stream;

/**
 * Decides the next change that brings a file nearer to having, in each column, as many full copies as the mirror level
 * asks and no others. It does no I/O, and what needs a {@link Comparison} is left to that.
 *
 * @param mayCopy whether it may start new copies
 * @param moves the DSs that a rebalance wants some replicas on
 */
record Planner(Pool pool, int level, Targets targets, boolean mayCopy, Map<Replica, Link> moves) {
    void plan(Reshaping file) {
        deleteSpent(file);
        boolean needsLargeUnits = level > 1
                && file.storage().stripes().width() > 1
                && file.storage().stripes().unitBytes() < LayoutType.FLEX.unitBytes();
        if (needsLargeUnits && mayCopy && enlargeUnits(file)) {
            return;
        }
        for (int column : file.storage().columns()) {
            retireBroken(file, column);
            retireStranded(file, column);
            rescue(file, column);
            findDonors(file, column);
            // Copies in small units would all have to be made again.
            int wanted = needsLargeUnits ? 1 : level;
            retireSurplus(file, column, wanted);
            if (mayCopy) {
                addMissing(file, column, wanted);
                move(file, column, wanted);
            }
        }
    }

    private Copies copies(Reshaping file) {
        return new Copies(file.storage(), pool);
    }

    private void deleteSpent(Reshaping file) {
        Copies copies = copies(file);
        for (Copy copy : file.storage().copies()) {
            if (!copy.serves()
                    && !file.storage().isDonor(copy)
                    && (copies.linkOf(copy).isForgotten()
                            || (copy.role() == Copy.Role.LEAVING && isSpent(copy, copies.keepers(copy.column()))))) {
                file.delete(copy);
            }
        }
    }

    /** One that could be revived is kept until the column is whole, and a broken one while it may have what is lost. */
    private boolean isSpent(Copy leaving, List<Copy> keepers) {
        return leaving.differsSince() == Copy.UNRELATED
                || isReplaced(leaving, keepers, level)
                || (leaving.health() != Copy.Health.BROKEN
                        && keepers.size() >= level
                        && keepers.get(0).health() == Copy.Health.BEYOND_HEALING);
    }

    /**
     * A copy that may have what the others have lost is not replaced by them. One sound keeper is not enough: it may be where
     * the damage has come from, if its report was lost.
     */
    private static boolean isReplaced(Copy copy, List<Copy> keepers, int wanted) {
        return keepers.size() >= wanted
                && (keepers.get(wanted - 1).health() == Copy.Health.SOUND
                        || (copy.health() == Copy.Health.BEYOND_HEALING
                                && keepers.get(0).health() == Copy.Health.BEYOND_HEALING));
    }

    /** A flex client fetches a layout for each unit, so a mirrored file needs large ones. */
    private boolean enlargeUnits(Reshaping file) {
        Copies copies = copies(file);
        Storage storage = file.storage();
        // A DS knows the unit of a data file that has ABSENT or damaged blocks.
        if (file.before().size() <= storage.stripes().unitBytes()
                && file.before().origin() == null
                && storage.copies().stream().allMatch(copy -> copy.isFull() && copy.health() == Copy.Health.SOUND)) {
            file.relabel(LayoutType.FLEX.unitBytes());
            return true;
        }

        List<Copy> donors = new ArrayList<>();
        for (int column : storage.columns()) {
            if (file.hasData(column) && !donors.addAll(copies.sources(column))) {
                return false;
            }
        }
        Optional<Placement> placement = targets.mirrored(file.before().regular().usedBytes());
        placement.ifPresent(found -> file.restripe(found, donors));
        return placement.isPresent();
    }

    private void retireBroken(Reshaping file, int column) {
        if (!copies(file).sources(column).isEmpty()) {
            copies(file).of(column).stream()
                    .filter(copy -> copy.health() == Copy.Health.BROKEN && copy.role() != Copy.Role.LEAVING)
                    .forEach(file::retire);
        }
    }

    /** A half-filled copy on a DS that is gone would keep its stale donors and standbys from catching up, for ever. */
    private void retireStranded(Reshaping file, int column) {
        Copies copies = copies(file);
        if (copies.keepers(column).stream().anyMatch(copy -> copy.health() == Copy.Health.SOUND)) {
            file.storage().serving(column).stream()
                    .filter(copy -> copy.isFilling() && copies.linkOf(copy).isGone())
                    .forEach(file::retire);
        }
    }

    /**
     * For a column with nothing to serve it. A copy that has missed a write is brought back only once the administrator has
     * given up all that have not.
     */
    private void rescue(Reshaping file, int column) {
        Copies copies = copies(file);
        List<Copy> serving = file.storage().serving(column);
        if (serving.stream()
                .filter(copy -> copy.health() != Copy.Health.BROKEN)
                .map(copies::linkOf)
                .anyMatch(link -> link.isInService() || link.isStarting())) {
            return;
        }
        boolean givenUp = serving.stream().map(copies::linkOf).allMatch(Link::isForgotten);
        List<Copy> spares = copies.of(column).stream()
                .filter(copy ->
                        !copy.serves() && copy.differsSince() != Copy.UNRELATED && copy.health() != Copy.Health.BROKEN)
                .filter(copy -> (givenUp || file.storage().hasMissedNothing(copy))
                        && !copies.linkOf(copy).isForgotten())
                .sorted(Comparator.comparingLong(Copy::differsSince).reversed())
                .toList();
        if (!spares.isEmpty()) {
            spares.stream()
                    .limit(givenUp ? 1 : spares.size())
                    .filter(copy -> copies.linkOf(copy).isInService())
                    .findFirst()
                    .ifPresent(file::revive);
        } else if (givenUp && file.hasData(column)) {
            targets.another(copies, column, 0, link -> true).ifPresent(server -> {
                if (file.isAsRestored()) {
                    file.addFromOrigin(column, server);
                } else {
                    file.add(column, server, serving); // What nobody has must give an error, and not zeros.
                }
                serving.forEach(file::retire);
            });
        }
    }

    /** For the copies that are damaged, and those whose donors are away. */
    private void findDonors(Reshaping file, int column) {
        for (Copy copy : file.storage().serving(column)) {
            Copies copies = copies(file);
            boolean lacks = copy.isFilling()
                    ? copy.health() != Copy.Health.BROKEN && !copies.hasSoundDonors(copy)
                    : copy.health() == Copy.Health.DAMAGED;
            if (lacks && copies.linkOf(copy).isInService() && !file.storage().isDonor(copy)) {
                List<Copy> others = Stream.concat(copies.sources(column).stream(), copies.standbysOf(copy).stream())
                        .filter(other -> !other.equals(copy))
                        .toList();
                if (!others.isEmpty()) {
                    file.rejoin(copy, List.of(), others);
                } else if (!copy.isFilling()
                        && copies.of(column).stream()
                                .noneMatch(other -> !other.equals(copy) && other.role() != Copy.Role.LEAVING)) {
                    file.note(file.storage().with(copy.with(Copy.Health.BEYOND_HEALING)));
                }
            }
        }
    }

    private void retireSurplus(Reshaping file, int column, int wanted) {
        Copies copies = copies(file);
        List<Copy> keepers = copies.keepers(column).stream().limit(wanted).toList();
        copies.of(column).stream()
                .filter(copy -> copy.role() != Copy.Role.LEAVING
                        && !keepers.contains(copy)
                        && isReplaced(copy, keepers, wanted))
                .forEach(file::retire);
    }

    private void addMissing(Reshaping file, int column, int wanted) {
        Copies before = copies(file);
        List<Copy> sources = before.sources(column);
        long staying = before.of(column).stream()
                .filter(copy ->
                        copy.role() != Copy.Role.LEAVING && before.linkOf(copy).keepsFiles())
                .count();
        Iterator<Copy> draining = sources.stream()
                .filter(copy -> before.linkOf(copy).state() == AdminState.DRAINING)
                .iterator();
        for (long count = staying; count < wanted && addFrom(file, column, sources, link -> true); count++) {
            // It goes at once, as the files layout has no way to write to both.
            if (draining.hasNext()) {
                file.retire(draining.next());
            }
        }
    }

    private void move(Reshaping file, int column, int wanted) {
        List<Copy> keepers = copies(file).keepers(column);
        if (keepers.size() == wanted && copies(file).of(column).size() == wanted) {
            for (Copy copy : keepers) {
                Link target = moves.get(copy.replica());
                if (target != null && addFrom(file, column, keepers, target::equals)) {
                    file.retire(copy);
                    return;
                }
            }
        }
    }

    private boolean addFrom(Reshaping file, int column, List<Copy> sources, Predicate<Link> allowed) {
        List<Copy> donors = file.hasData(column) ? sources : List.of();
        if (donors.isEmpty() && file.hasData(column)) {
            return false;
        }
        long bytes = file.expectedBytes(column, file.storage().stripes(), donors);
        OptionalInt server = targets.another(copies(file), column, bytes, allowed);
        server.ifPresent(chosen -> file.add(column, chosen, donors));
        return server.isPresent();
    }
}

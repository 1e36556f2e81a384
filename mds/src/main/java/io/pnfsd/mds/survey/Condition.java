package io.pnfsd.mds.survey;

import io.pnfsd.cluster.membership.AdminState;
import io.pnfsd.cluster.text.Plural;
import io.pnfsd.mds.data.DataPath;
import io.pnfsd.mds.data.Reshaping;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.volume.Volume;
import java.util.List;
import java.util.Optional;
import java.util.function.Predicate;
import java.util.stream.Stream;

/** How one file's replicas stand, for those who report on it. It does no I/O. */
public final class Condition {
    private final Pool pool;
    private final Reshaping file;
    private final Storage storage;

    /** The file must have DSs. */
    public Condition(DataPath data, Inode inode) {
        pool = data.pool();
        file = data.reshaper().draft(inode, unchanged -> {});
        storage = file.storage();
    }

    /** Whether some column has fewer full and sound copies in service than the level. */
    public boolean isDegraded(int level) {
        return storage.columns().stream()
                .anyMatch(column -> full(column, Link::isInService)
                                .filter(copy -> copy.health() == Copy.Health.SOUND)
                                .count()
                        < level);
    }

    /** Whether some column is served only by copies that are known to have lost data. */
    public boolean lacksGoodCopy() {
        return storage.columns().stream()
                .anyMatch(column ->
                        storage.serving(column).stream().noneMatch(copy -> copy.health() == Copy.Health.SOUND));
    }

    /** Whether a copy has lost data, and has been neither healed nor replaced. */
    public boolean isHarmed(Volume volume) {
        return storage.copies().stream()
                .anyMatch(copy -> copy.serves() ? copy.health() != Copy.Health.SOUND : awaitsReplacement(copy, volume));
    }

    /** Whether the repairs have something to try for a copy that has lost data. */
    public boolean isHealing(Volume volume) {
        return storage.copies().stream()
                .anyMatch(copy -> copy.serves()
                        ? copy.health() == Copy.Health.DAMAGED && linkOf(copy).isInService() && !awaitsMirror(copy)
                        : awaitsReplacement(copy, volume) && obstacle(volume).isEmpty());
    }

    private boolean awaitsReplacement(Copy copy, Volume volume) {
        return copy.health() == Copy.Health.BROKEN
                && full(copy.column(), link -> true).count()
                        < volume.mirrorLevel().level();
    }

    /** Whether it has mirrors, and none of them can give it anything now. */
    private boolean awaitsMirror(Copy copy) {
        List<Copy> mirrors = storage.copies().stream()
                .filter(other ->
                        other.column() == copy.column() && other.role() != Copy.Role.LEAVING && !other.equals(copy))
                .toList();
        return !mirrors.isEmpty()
                && mirrors.stream()
                        .noneMatch(other -> other.serves() && linkOf(other).isUp());
    }

    /** Whether it has a replica that others have replaced, and that is about to be deleted. */
    public boolean hasSpentReplica(int level) {
        return storage.copies().stream()
                .anyMatch(copy -> copy.role() == Copy.Role.LEAVING
                        && !storage.isDonor(copy)
                        && full(copy.column(), link -> link.isInService() && link.keepsFiles())
                                        .filter(other -> other.health() == Copy.Health.SOUND)
                                        .count()
                                >= level);
    }

    /** Whether some data would be on none of the {@code usable} DSs, were this one to go. */
    public boolean needs(Link link, Predicate<Link> usable) {
        Predicate<Link> others = usable.and(other -> !other.equals(link));
        return storage.copies().stream()
                .anyMatch(copy -> linkOf(copy).equals(link)
                        ? isLast(copy, others)
                        : copy.serves() && dependsOn(copy, link, others));
    }

    /** A damaged copy does not stand in for a sound one. */
    private boolean isLast(Copy copy, Predicate<Link> others) {
        return (copy.serves() || copy.differsSince() != Copy.UNRELATED)
                && mayHaveData(copy.column())
                && full(copy.column(), others)
                        .noneMatch(other -> other.health() == Copy.Health.SOUND || copy.health() != Copy.Health.SOUND);
    }

    /** A full mirror takes the place of a donor that goes. */
    private boolean dependsOn(Copy copy, Link link, Predicate<Link> others) {
        return full(copy.column(), others).findAny().isEmpty()
                && copy.donors().stream()
                        .filter(donor -> donor.server() == link.number())
                        .anyMatch(donor -> !hasDonor(copy, donor.column(), others));
    }

    private boolean hasDonor(Copy copy, int column, Predicate<Link> test) {
        return copy.donors().stream()
                .anyMatch(donor -> donor.column() == column && test.test(pool.link(donor.server())));
    }

    /** Why the file cannot get the copies that it is due now, if it cannot. */
    public Optional<String> obstacle(Volume volume) {
        return storage.columns().stream()
                .flatMap(column -> absentDonor(column).or(() -> obstacle(volume, column)).stream())
                .findFirst();
    }

    private Optional<String> absentDonor(int column) {
        return storage.serving(column).stream()
                .filter(copy -> full(column, Link::isUp).findAny().isEmpty())
                .flatMap(copy -> copy.donors().stream()
                        .filter(donor -> !hasDonor(copy, donor.column(), link -> link.isUp() || link.isForgotten())))
                .findFirst()
                .map(donor -> onlyOn(pool.link(donor.server())));
    }

    private Optional<String> obstacle(Volume volume, int column) {
        int level = volume.mirrorLevel().level();
        List<Link> holders = storage.copies().stream()
                .filter(copy -> copy.column() == column && copy.role() != Copy.Role.LEAVING)
                .map(this::linkOf)
                .toList();
        List<Copy> serving = storage.serving(column);
        if (file.hasData(column) && serving.stream().map(this::linkOf).noneMatch(Link::isUp)) {
            return serving.stream()
                    .map(this::linkOf)
                    .filter(link -> !link.isForgotten())
                    .findFirst()
                    .map(Condition::onlyOn);
        }
        if (serving.stream().allMatch(copy -> copy.health() == Copy.Health.BROKEN)) {
            return Optional.of(
                    "the last copy of some data is outdated, missing or cut short; 'pnfsd fsck' names the files, and 'pnfsd node accept-loss' takes what is there");
        }
        if (holders.stream().filter(Link::keepsFiles).count() >= level) {
            return keptForDamage(column);
        }
        List<Link> enabled = pool.of(volume).stream()
                .filter(link -> link.state() == AdminState.ENABLED && link.isInService())
                .toList();
        if (holders.containsAll(enabled)) {
            return Optional.of("mirror level " + level + " needs " + Plural.of(level, "data server") + ", and only "
                    + enabled.size() + " can take files; start, enable or add one");
        }
        long bytes = serving.stream()
                .mapToLong(copy -> copy.seen().usedBytes())
                .max()
                .orElse(0);
        return enabled.stream()
                        .anyMatch(link -> !holders.contains(link)
                                && !link.isFull()
                                && link.space().unpromisedBytes() >= bytes)
                ? Optional.empty()
                : Optional.of("no data server has room for another copy; remove files, or add one");
    }

    /** A replica that may have what its successors lack is not deleted. */
    private Optional<String> keptForDamage(int column) {
        return storage.copies().stream()
                .filter(copy -> copy.column() == column && copy.role() == Copy.Role.LEAVING)
                .filter(copy ->
                        copy.health() == Copy.Health.BROKEN && linkOf(copy).state() == AdminState.DRAINING)
                .filter(copy -> storage.serving(column).stream()
                        .allMatch(other -> other.health() == Copy.Health.BEYOND_HEALING))
                .findFirst()
                .map(
                        copy -> linkOf(copy).name()
                                + " keeps a replica whose new copy is damaged; remove the files that 'pnfsd fsck' calls damaged");
    }

    private static String onlyOn(Link link) {
        return "some data is only on " + link.name() + ", which is down; start it, or forget it";
    }

    private boolean mayHaveData(int column) {
        return !file.before().isCached() && (file.hasData(column) || storage.hasIntent());
    }

    private Stream<Copy> full(int column, Predicate<Link> test) {
        return storage.serving(column).stream().filter(copy -> copy.isFull() && test.test(linkOf(copy)));
    }

    private Link linkOf(Copy copy) {
        return pool.link(copy.server());
    }
}

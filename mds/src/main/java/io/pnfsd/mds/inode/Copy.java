package io.pnfsd.mds.inode;

import io.pnfsd.cluster.control.Donors;
import io.pnfsd.cluster.control.Report;
import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.wire.FileId;
import java.util.List;
import java.util.function.UnaryOperator;

/**
 * What the MDS knows of one replica.
 *
 * @param differsSince unless it serves: the first epoch whose writes it may lack or have alone, or {@link #UNRELATED}
 * @param resetEpoch the last reset that was ordered for it, or 0
 * @param seen its DS's last report
 * @param sealed whether its data file is known to be on disk
 * @param donors the replicas that it may still fetch from. Nothing of those may be made ABSENT or deleted.
 * @param standbys replicas that no longer serve, but were full while it was filling, and so could be its donors. They are kept in the same way.
 * @param filledAt the file's epoch when it last stopped needing donors. Its write log misses what they gave it.
 */
public record Copy(
        Replica replica,
        Role role,
        Health health,
        long differsSince,
        long resetEpoch,
        Report seen,
        boolean sealed,
        List<Replica> donors,
        List<Replica> standbys,
        long filledAt) {
    /** For a copy that was never a whole one of the column that the file has now. */
    public static final long UNRELATED = 0;

    /** The order of the constants is stored. */
    public enum Role {
        /** Layouts name it, and it has every write that a client was told is done. */
        SERVING,
        /** It waits to be compared and to serve again. */
        STALE,
        /** It waits to be deleted. */
        LEAVING
    }

    /** The best comes first. The order of the constants is stored. */
    public enum Health {
        SOUND,
        /** Some ranges cannot be read, and healing them has yet to be tried. */
        DAMAGED,
        /** Some ranges cannot be read, and no other replica could give them. */
        BEYOND_HEALING,
        /** Its data file is missing or cut short, or its disk has failed it. */
        BROKEN
    }

    public static Copy unwritten(Replica replica) {
        return new Copy(
                replica, Role.SERVING, Health.SOUND, 0, 0, Report.NEVER_WRITTEN, false, List.of(), List.of(), 0);
    }

    public int server() {
        return replica.server();
    }

    public int column() {
        return replica.column();
    }

    public DataFileId dataFile(FileId file) {
        return replica.dataFile(file);
    }

    /** What a DS needs, to fetch from it. */
    public Donors.Donor asDonor(FileId file) {
        return new Donors.Donor(server(), dataFile(file), resetEpoch, seen.size());
    }

    public boolean serves() {
        return role == Role.SERVING;
    }

    public boolean isFilling() {
        return !donors.isEmpty();
    }

    public boolean dependsOn(Copy other) {
        return donors.contains(other.replica) || standbys.contains(other.replica);
    }

    /** Whether it counts as a copy: it is current, and needs no other DS. */
    public boolean isFull() {
        return serves() && !isFilling() && health != Health.BROKEN;
    }

    public Copy with(Health newHealth) {
        return new Copy(replica, role, newHealth, differsSince, resetEpoch, seen, sealed, donors, standbys, filledAt);
    }

    public Copy with(Role newRole, long newDiffersSince) {
        return new Copy(
                replica, newRole, health, newDiffersSince, resetEpoch, seen, sealed, donors, standbys, filledAt);
    }

    public Copy with(Report newSeen, boolean newSealed) {
        return new Copy(
                replica, role, health, differsSince, resetEpoch, newSeen, newSealed, donors, standbys, filledAt);
    }

    /** The same among other names for the file's replicas. */
    public Copy renamed(UnaryOperator<Replica> names) {
        return new Copy(
                names.apply(replica),
                role,
                health,
                differsSince,
                resetEpoch,
                seen,
                sealed,
                donors.stream().map(names).toList(),
                standbys.stream().map(names).toList(),
                filledAt);
    }

    public Copy resetAt(long epoch) {
        return new Copy(replica, role, health, differsSince, epoch, seen, sealed, donors, standbys, filledAt);
    }

    public Copy fetchingFrom(List<Replica> newDonors, List<Replica> newStandbys) {
        return new Copy(
                replica,
                role,
                health,
                differsSince,
                resetEpoch,
                seen,
                sealed,
                List.copyOf(newDonors),
                List.copyOf(newStandbys),
                filledAt);
    }

    public Copy filledAt(long epoch) {
        return new Copy(replica, role, health, differsSince, resetEpoch, seen, sealed, List.of(), List.of(), epoch);
    }

    /** A report for when its DS cannot be asked. The length is used to tell a donor that has lost data, so it must not be more than is surely on its disk. */
    public Report unmeasured() {
        return sealed ? new Report(true, 0, seen.usedBytes(), seen.modified(), 0) : Report.NEVER_WRITTEN;
    }

    /** The space is an upper bound, until the DS next reports. */
    public Copy cutTo(long size) {
        long used = size >= seen.size() ? seen.usedBytes() : Math.min(seen.usedBytes(), size);
        return with(
                new Report(seen.exists(), Math.min(seen.size(), size), used, seen.modified(), seen.writes()), sealed);
    }
}

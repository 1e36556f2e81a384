package io.pnfsd.mds.inode;

import io.pnfsd.layout.Placement;
import io.pnfsd.layout.Stripes;
import io.pnfsd.nfs.list.Few;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.function.UnaryOperator;
import java.util.stream.IntStream;

/**
 * Where a regular file's data is, and who may touch it. Each column has at least one copy that serves.
 *
 * @param epoch goes into every new handle; a fence refuses the handles of earlier ones
 * @param intentSince the first epoch of the write intent, or 0 if nobody can be writing
 * @param writtenAt an epoch of the last write intent, or 0
 * @param unsettledSince the first epoch whose writes may have left the serving copies different, or 0
 * @param lastSerial the highest that a replica has had
 */
public record Storage(
        Stripes stripes,
        long epoch,
        long intentSince,
        long writtenAt,
        long unsettledSince,
        int lastSerial,
        List<Copy> copies) {
    private static final List<Integer> COLUMNS =
            IntStream.range(0, Placement.MAX_COLUMNS).boxed().toList();

    public static Storage unwritten(Placement placement, long epoch, int serial) {
        List<Copy> copies = new ArrayList<>();
        for (int column = 0; column < placement.width(); column++) {
            for (int server : placement.columns().get(column)) {
                copies.add(Copy.unwritten(new Replica(column, server, serial)));
            }
        }
        return new Storage(placement.stripes(), epoch, 0, 0, 0, serial, List.copyOf(copies));
    }

    public boolean hasIntent() {
        return intentSince != 0;
    }

    public List<Integer> columns() {
        return COLUMNS.subList(0, stripes.width());
    }

    public List<Copy> serving() {
        return Few.filter(copies, Copy::serves);
    }

    public List<Copy> serving(int column) {
        return Few.filter(copies, copy -> copy.serves() && copy.column() == column);
    }

    public Optional<Copy> find(Replica replica) {
        return Few.first(copies, copy -> copy.replica().equals(replica));
    }

    /** Of the copies that serve. */
    public List<Integer> servers() {
        List<Integer> servers = new ArrayList<>();
        for (Copy copy : copies) {
            if (copy.serves() && !servers.contains(copy.server())) {
                servers.add(copy.server());
            }
        }
        return servers;
    }

    /** Whether some write has to go to more than one copy. */
    public boolean isMirrored() {
        return serving().size() > stripes.width();
    }

    /** Whether they have yet to be compared, after an unclean end of a write intent. */
    public boolean mirrorsMayDiffer() {
        return unsettledSince != 0 && isMirrored();
    }

    public boolean isDonor(Copy copy) {
        return copies.stream().anyMatch(other -> other.dependsOn(copy));
    }

    /** Whether a copy that has stopped serving is as good as if it had not. */
    public boolean hasMissedNothing(Copy copy) {
        return copy.differsSince() > writtenAt;
    }

    /** The space of one copy of the file, as {@code du} shows it. Donors stand in for the copies that they fill. */
    public long usedBytes() {
        long[] serving = new long[Placement.MAX_COLUMNS];
        long[] donors = new long[Placement.MAX_COLUMNS];
        for (Copy copy : copies) {
            if (copy.serves() || isDonor(copy)) {
                long[] most = copy.serves() ? serving : donors;
                most[copy.column()] = Math.max(most[copy.column()], copy.seen().usedBytes());
            }
        }
        return Math.max(Arrays.stream(serving).sum(), Arrays.stream(donors).sum());
    }

    /** Starts a write intent, or gives the one that there is a new epoch. */
    public Storage writableAt(long newEpoch) {
        return new Storage(
                stripes, newEpoch, hasIntent() ? intentSince : newEpoch, newEpoch, unsettledSince, lastSerial, copies);
    }

    /** Ends the write intent. After an unclean end, the mirrors are unsettled until they have been compared. */
    public Storage withoutIntent(boolean clean) {
        long unsettled = unsettledSince == 0 && !clean && isMirrored() ? intentSince : unsettledSince;
        return new Storage(stripes, epoch, 0, writtenAt, unsettled, lastSerial, copies);
    }

    public Storage at(long newEpoch) {
        return new Storage(stripes, newEpoch, intentSince, writtenAt, unsettledSince, lastSerial, copies);
    }

    public Storage unsettledSince(long since) {
        return new Storage(stripes, epoch, intentSince, writtenAt, since, lastSerial, copies);
    }

    public Storage withSerialsAbove(int serial) {
        return new Storage(
                stripes, epoch, intentSince, writtenAt, unsettledSince, Math.max(lastSerial, serial), copies);
    }

    public Storage with(Stripes newStripes) {
        return new Storage(newStripes, epoch, intentSince, writtenAt, unsettledSince, lastSerial, copies);
    }

    public Storage with(List<Copy> newCopies) {
        int serial = lastSerial;
        for (Copy copy : newCopies) {
            serial = Math.max(serial, copy.replica().serial());
        }
        return new Storage(stripes, epoch, intentSince, writtenAt, unsettledSince, serial, List.copyOf(newCopies));
    }

    /** Puts a copy in the place of the one with its replica. */
    public Storage with(Copy changed) {
        return map(copy -> copy.replica().equals(changed.replica()) ? changed : copy);
    }

    public Storage map(UnaryOperator<Copy> change) {
        return with(Few.map(copies, change));
    }
}

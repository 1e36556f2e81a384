package io.pnfsd.mds.data;

import static com.google.common.base.Preconditions.checkState;
import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.cluster.control.Donors;
import io.pnfsd.cluster.control.Extent;
import io.pnfsd.cluster.control.Order;
import io.pnfsd.cluster.control.Report;
import io.pnfsd.layout.Placement;
import io.pnfsd.layout.Stripes;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Replica;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.nfs.list.Few;
import java.util.ArrayList;
import java.util.List;
import java.util.stream.LongStream;
import java.util.stream.Stream;

/** A draft of a change to one file's replicas, with the orders that go with it. It does no I/O. */
public final class Reshaping {
    /** An order, and the DS that it is for. */
    record Addressed(int server, Order order) {}

    private final Inode before;
    private final Storage original;
    private final long epoch;
    private final List<Addressed> orders = new ArrayList<>();
    private Storage storage;
    private long size;
    private boolean needsQuiet;
    private boolean losesWrites;

    /** {@code epoch} is above all that the file has had. */
    Reshaping(Inode before, long epoch) {
        this.before = before;
        this.epoch = epoch;
        original = requireNonNull(before.storage());
        storage = original;
        size = before.size();
    }

    /** The file as it was. */
    public Inode before() {
        return before;
    }

    /** With the changes so far. */
    public Storage storage() {
        return storage;
    }

    public boolean isEmpty() {
        return storage.equals(original);
    }

    /** Whether it has to wait until the file has no write intent. */
    public boolean awaitsQuiet() {
        return needsQuiet && original.hasIntent();
    }

    /** Whether a column may hold anything but holes. */
    public boolean hasData(int column) {
        return before.origin() != null
                || storage.serving(column).stream()
                        .anyMatch(copy -> copy.sealed()
                                || copy.seen().exists()
                                || copy.isFilling()
                                || copy.health() == Copy.Health.BROKEN);
    }

    boolean holdsNothing(int column) {
        return before.size() == 0 || !hasData(column);
    }

    /** Replaces the copies of a column that {@link #holdsNothing(int)} by a new one. */
    void placeAnew(int column, int server) {
        checkState(holdsNothing(column), "a copy with no donors would be all holes");
        // The stale ones too: one that came back on the same DS would pass for a mirror.
        Few.filter(storage.copies(), copy -> copy.column() == column).forEach(this::retire);
        add(column, server, storage.stripes(), List.of());
    }

    /** For what concerns neither clients nor DSs. */
    public void note(Storage noted) {
        storage = noted;
    }

    /** Takes a copy out of the layouts, and fences it. Another of its column must go on serving. */
    public void standDown(Copy copy, Copy.Role role) {
        if (!copy.serves()) {
            storage = storage.with(copy.with(role, copy.differsSince()));
            return;
        }
        long since = LongStream.of(storage.unsettledSince(), storage.intentSince(), epoch)
                .filter(known -> known != 0)
                .min()
                .orElseThrow();
        Copy out = copy.with(role, copy.isFilling() ? Copy.UNRELATED : since).fetchingFrom(List.of(), List.of());
        if (storage.hasIntent()) {
            out = out.with(copy.unmeasured(), copy.sealed());
        }
        fence(out);
        for (Copy other : storage.serving(copy.column())) {
            if (copy.isFull() && other.isFilling() && !other.dependsOn(copy)) {
                storage = storage.with(other.fetchingFrom(
                        other.donors(),
                        Stream.concat(other.standbys().stream(), Stream.of(copy.replica()))
                                .toList()));
            }
        }
    }

    /** Like {@link #standDown}, where there is time to have the writers finish first. */
    public void retire(Copy copy) {
        needsQuiet |= copy.serves();
        standDown(copy, Copy.Role.LEAVING);
    }

    /**
     * For a copy that may lack any write, as its DS has gone back in time. It is compared in full before it serves again. The last
     * of a column, and one that others fetch from, count as broken.
     */
    public void outdate(Copy outdated) {
        Copy copy = outdated.with(Copy.Health.BROKEN);
        boolean isLast = copy.serves()
                && storage.serving(copy.column()).stream()
                        .allMatch(other -> other.equals(outdated) || other.health() == Copy.Health.BROKEN);
        if (isLast && isAsRestored()) {
            addFromOrigin(copy.column(), copy.server());
        } else if (isLast && !storage.hasIntent() && !hasData(copy.column())) {
            add(copy.column(), copy.server(), List.of());
        } else if (isLast) {
            fence(storage.hasIntent() ? reachingPastTheEnd(copy) : copy);
            return;
        }
        boolean comesBack = !isLast
                && copy.role() != Copy.Role.LEAVING
                && outdated.health() != Copy.Health.BROKEN
                && !storage.isDonor(copy);
        // The new epoch ends any comparison that has begun.
        Copy out = copy.with(Report.NEVER_WRITTEN, false).filledAt(epoch);
        fence(
                comesBack
                        ? out.with(Copy.Health.SOUND).with(Copy.Role.STALE, Copy.UNRELATED)
                        : out.with(Copy.Role.LEAVING, Copy.UNRELATED));
    }

    /** Nobody knows how far it had been written. If the file ends just where it begins, a reader must still meet the error. */
    private Copy reachingPastTheEnd(Copy copy) {
        if (size % storage.stripes().unitBytes() != 0 || storage.stripes().columnAt(size) != copy.column()) {
            return copy;
        }
        size++;
        return copy.with(
                new Report(true, size, copy.seen().usedBytes(), copy.seen().modified(), 0), copy.sealed());
    }

    long size() {
        return size;
    }

    /** Has a broken copy give what it has. Reading the rest of it gives an error until that is written again. */
    public void acceptLoss(Copy copy) {
        needsQuiet = true;
        losesWrites = true;
        boolean lengthIsKnown = before.origin() == null && !copy.isFilling() && copy.serves();
        order(
                copy.with(Copy.Health.SOUND)
                        .with(
                                new Report(
                                        true,
                                        0,
                                        copy.seen().usedBytes(),
                                        copy.seen().modified(),
                                        0),
                                true)
                        .filledAt(epoch),
                new Order.AcceptLoss(
                        copy.dataFile(before.id()),
                        epoch,
                        storage.stripes().unitBytes(),
                        storage.stripes().width(),
                        before.size(),
                        lengthIsKnown ? copy.seen().size() : before.size(),
                        before.origin() != null));
    }

    /** Refuses every handle that is out for a copy. */
    void fence(Copy copy) {
        order(copy, new Order.Reset(copy.dataFile(before.id()), epoch, Order.Reset.KEEP_ALL));
    }

    /** Has a copy serve again as it is, in the place of all that serve its column. */
    public void revive(Copy copy) {
        needsQuiet = true;
        boolean loses = !storage.hasMissedNothing(copy);
        losesWrites |= loses;
        storage.serving(copy.column()).forEach(other -> standDown(other, Copy.Role.STALE));
        Copy back = copy.with(Copy.Role.SERVING, 0);
        storage = storage.with(loses ? back.filledAt(epoch) : back).at(epoch);
    }

    /** Gives a column a new copy. It needs donors unless the column has no data. */
    public void add(int column, int server, List<Copy> donors) {
        checkState(!donors.isEmpty() || !hasData(column), "a copy with no donors would be all holes");
        add(column, server, storage.stripes(), donors);
    }

    /** Whether all of it is in its origin, as no client has ever written it. */
    public boolean isAsRestored() {
        return before.origin() != null && storage.writtenAt() == 0;
    }

    /** Gives a column of such a file a new copy that needs no donors. */
    public void addFromOrigin(int column, int server) {
        checkState(isAsRestored());
        Copy copy = add(column, server, storage.stripes(), List.of());
        Stripes stripes = storage.stripes();
        order(
                copy,
                new Order.Attach(
                        copy.dataFile(before.id()),
                        epoch,
                        stripes.unitBytes(),
                        stripes.width(),
                        0,
                        requireNonNull(before.origin())));
    }

    @CanIgnoreReturnValue
    private Copy add(int column, int server, Stripes ofDonors, List<Copy> donors) {
        needsQuiet = true;
        Copy copy = Copy.unwritten(new Replica(column, server, original.lastSerial() + 1));
        storage = storage.with(Stream.concat(storage.copies().stream(), Stream.of(copy))
                        .toList())
                .at(epoch);
        if (!donors.isEmpty()) {
            join(copy, List.of(new Extent(0, before.size())), ofDonors, donors);
        }
        return copy;
    }

    /** Has a copy serve, and fetch these ranges, and all that it lacks anyway, from full copies of its column or its standbys. */
    public void rejoin(Copy copy, List<Extent> ranges, List<Copy> donors) {
        checkState(!donors.isEmpty() && !storage.isDonor(copy), "this could make the last copy of a block ABSENT");
        needsQuiet = true;
        join(copy.with(Copy.Role.SERVING, 0).with(copy.unmeasured(), copy.sealed()), ranges, storage.stripes(), donors);
    }

    private void join(Copy copy, List<Extent> ranges, Stripes ofDonors, List<Copy> donors) {
        var described = new Donors(
                ofDonors.unitBytes(),
                ofDonors.width(),
                expectedBytes(copy.column(), ofDonors, donors),
                donors.stream().map(donor -> donor.asDonor(before.id())).toList());
        Stripes own = storage.stripes();
        List<Replica> standbys = storage.copies().stream()
                .filter(other ->
                        copy.dependsOn(other) && other.differsSince() != Copy.UNRELATED && !donors.contains(other))
                .map(Copy::replica)
                .toList();
        order(
                copy.fetchingFrom(donors.stream().map(Copy::replica).toList(), standbys),
                new Order.Join(
                        copy.dataFile(before.id()),
                        epoch,
                        own.unitBytes(),
                        own.width(),
                        before.size(),
                        ranges,
                        described));
    }

    /** About how much space a copy of a column will take, once it has all that these donors have. */
    public long expectedBytes(int column, Stripes ofDonors, List<Copy> donors) {
        double share = (double) storage.stripes().bytesBelow(column, before.size()) / Math.max(1, before.size());
        return before.origin() == null && ofDonors.equals(storage.stripes())
                ? donors.stream()
                        .mapToLong(donor -> donor.seen().usedBytes())
                        .max()
                        .orElse(0)
                : Math.round(share * before.regular().usedBytes());
    }

    /** Gives a file a larger unit, which moves nothing as all of it lies in the first. */
    public void relabel(int unitBytes) {
        needsQuiet = true;
        storage = storage.with(new Stripes(unitBytes, storage.stripes().width()));
        storage.serving().forEach(this::fence);
    }

    /** Replaces every copy by those of a new placement. {@code donors} must have a full copy of each column with data. */
    public void restripe(Placement placement, List<Copy> donors) {
        Stripes old = storage.stripes();
        storage.copies().forEach(this::retire);
        storage = storage.map(copy -> copy.with(Copy.Role.LEAVING, Copy.UNRELATED))
                .with(placement.stripes());
        for (Placement.Replica replica : placement.replicas()) {
            boolean hasBytes = placement.stripes().bytesBelow(replica.column(), before.size()) > 0;
            add(replica.column(), replica.server(), old, hasBytes ? donors : List.of());
        }
    }

    public void delete(Copy copy) {
        checkState(!copy.serves() && !storage.isDonor(copy), "this copy is still in use");
        orders.add(new Addressed(copy.server(), new Order.Delete(copy.dataFile(before.id()), epoch)));
        storage = storage.with(
                storage.copies().stream().filter(other -> !other.equals(copy)).toList());
    }

    private void order(Copy copy, Order order) {
        orders.add(new Addressed(copy.server(), order));
        storage = storage.with(copy.resetAt(epoch)).at(epoch);
    }

    List<Addressed> orders() {
        return orders;
    }

    /** Whether the file now reads as it did at some earlier time. */
    boolean losesWrites() {
        return losesWrites;
    }

    /** Whether a handle that is out has become useless. */
    boolean outdatesLayouts() {
        return original.serving().stream()
                .anyMatch(copy -> storage.find(copy.replica()).orElseThrow().resetEpoch() != copy.resetEpoch());
    }
}

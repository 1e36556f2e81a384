package io.pnfsd.mds.backup;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Comparators;
import io.pnfsd.cluster.control.Report;
import io.pnfsd.cluster.control.Trace;
import io.pnfsd.layout.LayoutType;
import io.pnfsd.layout.Stripes;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Replica;
import io.pnfsd.mds.inode.Stamps;
import io.pnfsd.mds.inode.Storage;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.LongStream;

/**
 * Works out what has become of one file since a backup, from what the DSs say of its replicas. It does no I/O. Each
 * column keeps the replicas that were written last. The others leave the inode but not their disks, so a wrong choice
 * destroys nothing.
 */
final class Hindsight {
    private final Inode inode;
    private final Storage storage;

    /** A replica on a DS that has been given up has none. */
    private final Map<Replica, Trace> traces;

    Hindsight(Inode inode, Map<Replica, Trace> traces) {
        this.inode = inode;
        this.traces = traces;
        storage = requireNonNull(inode.storage());
    }

    /** Whether it is only in its present units by chance: raising the level enlarges those of a short file in place. */
    static boolean mayBeRelabelled(Stripes stripes) {
        return stripes.width() > 1 && stripes.unitBytes() < LayoutType.FLEX.unitBytes();
    }

    /** Whether all that the backup says of its replicas still holds. */
    boolean isAsBackedUp() {
        return !storage.hasIntent()
                && storage.columns().stream().noneMatch(this::isGone)
                && storage.copies().stream()
                        .allMatch(copy -> traceOf(copy)
                                .map(trace -> !isGone(copy, trace)
                                        && trace.resetEpoch() == copy.resetEpoch()
                                        && !isWrittenSince(trace)
                                        && !(trace.unsealed() && copy.serves()))
                                .orElse(true));
    }

    /** Whether some of its data cannot be had. */
    boolean isLost() {
        return storage.columns().stream().anyMatch(this::isGone) || !unfilled().isEmpty();
    }

    /** Whether a client has written or cut it. */
    boolean isChanged() {
        return storage.hasIntent()
                || size() != inode.size()
                || newest().stream().map(this::trace).anyMatch(trace -> isWrittenSince(trace) || trace.unsealed());
    }

    /** The replicas that are to be kept, and still fetch from others, which may not be. */
    List<Copy> unfilled() {
        return newest().stream().filter(copy -> trace(copy).filling()).toList();
    }

    Trace trace(Copy copy) {
        return traceOf(copy).orElseThrow();
    }

    /** A file that was being written when the MDS was lost gets an intent, which the MDS ends as after any restart. */
    Inode revised(long epoch) {
        List<Copy> copies = new ArrayList<>();
        storage.columns().forEach(column -> copies.addAll(revised(column)));
        List<Trace> kept = newest().stream().map(this::trace).toList();
        long since = storage.hasIntent() ? storage.intentSince() : storage.epoch() + 1;
        Stripes stripes = kept.stream().anyMatch(Trace::outsideColumn)
                ? new Stripes(LayoutType.FLEX.unitBytes(), storage.stripes().width())
                : storage.stripes();
        boolean unsealed = kept.stream().anyMatch(Trace::unsealed);
        var revised = new Storage(
                stripes,
                epoch,
                unsealed ? since : 0,
                unsealed
                        ? epoch
                        : kept.stream()
                                .mapToLong(trace -> trace.sealedBelow() - 1)
                                .reduce(storage.writtenAt(), Math::max),
                copies.size() == stripes.width()
                        ? 0
                        : storage.unsettledSince() == 0 ? since : Math.min(since, storage.unsettledSince()),
                storage.lastSerial(),
                copies);
        return inode.with(stamps(kept, epoch)).with(inode.regular().with(size(), revised));
    }

    private Stamps stamps(List<Trace> kept, long epoch) {
        Stamps old = inode.stamps();
        Instant written = kept.stream()
                .map(trace -> trace.report().modified())
                .reduce(Instant.EPOCH, (one, other) -> one.isAfter(other) ? one : other);
        if (size() != inode.size() || kept.stream().anyMatch(trace -> trace.writtenAt() > storage.epoch())) {
            written = Comparators.max(written, old.changed().plusNanos(1)); // The DS's clock may be behind.
        }
        return isChanged() && written.isAfter(old.changed())
                ? new Stamps(old.accessed(), written, written, epoch)
                : new Stamps(old.accessed(), old.modified(), old.changed(), epoch);
    }

    private List<Copy> revised(int column) {
        Optional<Copy> newest = newest(column);
        if (newest.isEmpty()) {
            // A handle that says that the data file must exist gets an error, and never zeros.
            return storage.serving(column).stream()
                    .map(copy -> !isGone(column)
                            ? copy
                            : serving(copy, Copy.Health.BROKEN, new Report(true, 0, 0, Instant.EPOCH, 0), true))
                    .toList();
        }
        Trace best = trace(newest.get());
        return candidates(column).stream()
                .filter(copy -> copy.equals(newest.get()) || areTwins(best, trace(copy)))
                .map(copy -> {
                    Trace trace = trace(copy);
                    boolean whole = trace.state() != Trace.State.DAMAGED && !trace.filling();
                    return serving(
                            copy,
                            whole ? Copy.Health.SOUND : Copy.Health.DAMAGED,
                            trace.report(),
                            copy.sealed() || (trace.report().exists() && !trace.unsealed()));
                })
                .toList();
    }

    private Copy serving(Copy copy, Copy.Health health, Report seen, boolean sealed) {
        long resetEpoch = traceOf(copy).map(Trace::resetEpoch).orElse(0L);
        return new Copy(
                copy.replica(),
                Copy.Role.SERVING,
                health,
                0,
                resetEpoch,
                seen,
                sealed,
                List.of(),
                List.of(),
                copy.isFilling() || resetEpoch > copy.resetEpoch()
                        ? Math.max(resetEpoch, storage.epoch())
                        : copy.filledAt());
    }

    /** Whether both served in the last write intent, to its end. */
    private static boolean areTwins(Trace one, Trace other) {
        return !one.unsealed()
                && !other.unsealed()
                && !one.filling()
                && !other.filling()
                && one.sealedBelow() == other.sealedBelow()
                && one.end() == other.end();
    }

    /** Only the MDS knew of a hole at the end, so the old size stands unless the file has been cut. */
    private long size() {
        List<Copy> newest = newest();
        long end = newest.stream().mapToLong(copy -> trace(copy).end()).max().orElse(0);
        boolean cut = newest.stream()
                .anyMatch(copy -> trace(copy).resetEpoch() > copy.resetEpoch()
                        && trace(copy).end() < lengthInBackup(copy.column()));
        return cut && storage.columns().stream().noneMatch(this::isGone) ? end : Math.max(end, inode.size());
    }

    private long lengthInBackup(int column) {
        return storage.serving(column).stream()
                .mapToLong(copy -> copy.seen().size())
                .max()
                .orElse(0);
    }

    private List<Copy> newest() {
        return storage.columns().stream()
                .flatMap(column -> newest(column).stream())
                .toList();
    }

    private Optional<Copy> newest(int column) {
        return candidates(column).stream()
                .max(Comparator.comparing(
                        this::trace,
                        Comparator.comparingLong((Trace trace) -> Math.max(trace.sealedBelow(), trace.writtenAt()))
                                .thenComparing(Trace::unsealed)
                                .thenComparing(trace -> !trace.filling())
                                .thenComparingLong(Trace::resetEpoch)
                                .thenComparing(trace -> trace.report().modified())));
    }

    /** One that did not serve counts only if it has done so since. It would be older than the backup otherwise. */
    private List<Copy> candidates(int column) {
        return storage.copies().stream()
                .filter(copy -> copy.column() == column)
                .filter(copy -> traceOf(copy)
                        .filter(trace -> !isGone(copy, trace) && (copy.serves() || isWrittenSince(trace)))
                        .isPresent())
                .toList();
    }

    private boolean isGone(int column) {
        return candidates(column).isEmpty()
                && storage.serving(column).stream()
                        .anyMatch(copy -> traceOf(copy).isPresent() || wasUsed(copy));
    }

    private boolean isGone(Copy copy, Trace trace) {
        return trace.state() == Trace.State.GONE || (trace.state() == Trace.State.UNKNOWN && wasUsed(copy));
    }

    /** Whether its DS must have heard of it. Each seal leaves a record of every replica that serves. */
    private boolean wasUsed(Copy copy) {
        return copy.sealed()
                || copy.seen().exists()
                || copy.resetEpoch() != 0
                || traces.values().stream()
                        .anyMatch(trace -> trace.sealedBelow() > storage.epoch() + (storage.hasIntent() ? 0 : 1))
                || (storage.hasIntent()
                        && traces.values().stream().allMatch(trace -> trace.state() == Trace.State.UNKNOWN)
                        && (inode.size() > 0 || traces.size() < storage.copies().size()));
    }

    private boolean isWrittenSince(Trace trace) {
        return LongStream.of(trace.sealedBelow() - 1, trace.writtenAt()).anyMatch(epoch -> epoch > storage.epoch());
    }

    private Optional<Trace> traceOf(Copy copy) {
        return Optional.ofNullable(traces.get(copy.replica()));
    }
}

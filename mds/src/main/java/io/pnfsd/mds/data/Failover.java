package io.pnfsd.mds.data;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Lists;
import io.pnfsd.cluster.control.Fault;
import io.pnfsd.cluster.control.Finding;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.Replica;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nfs.list.Few;
import io.pnfsd.nfs.rpc.Recurring;
import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.wire.FileId;
import java.util.Collections;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import java.util.function.BiPredicate;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Lets files go on without the replicas that are out of service or have failed. */
public final class Failover {
    /** What has been reported of each copy. */
    private interface Faults {
        @Nullable
        Fault of(FileId file, Copy copy);
    }

    private static final Logger LOG = LoggerFactory.getLogger(Failover.class);
    private static final int BATCH = 256;

    private final Inodes inodes;
    private final Intents intents;
    private final Pool pool;
    private final Inspector inspector;
    private final Reshaper reshaper;
    private Set<Integer> out = Set.of();

    Failover(Inspector inspector, Reshaper reshaper) {
        this.inodes = inspector.inodes();
        this.intents = inspector.intents();
        this.pool = inspector.pool();
        this.inspector = inspector;
        this.reshaper = reshaper;
    }

    /** Marks the replicas that are out of service as stale, in each column where another can carry on. */
    public void exclude(List<FileId> files) {
        List<Inode> affected = Few.filter(
                inodes.findPlaced(files), inode -> canFailOver(requireNonNull(inode.storage()), Link::awaitService));
        standDown(affected, (file, copy) -> null);
    }

    /** Gives the columns that hold nothing, and whose DSs are all out of service, a place on another. */
    void placeEmptyColumnsAnew(Volume volume, FileId file) {
        Storage stored = inodes.get(file).storage();
        if (stored == null
                || stored.hasIntent()
                || Few.all(Few.map(stored.servers(), pool::link), Link::awaitService)) {
            return;
        }
        List<Link> targets = Few.filter(pool.targetsOf(volume), link -> !link.isFull());
        reshaper.apply(List.of(file), draft -> {
            for (int column : draft.storage().columns()) {
                if (!targets.isEmpty()
                        && draft.holdsNothing(column)
                        && !Few.any(
                                draft.storage().serving(column),
                                copy -> pool.link(copy.server()).isInService())) {
                    draft.placeAnew(
                            column,
                            Collections.max(
                                            targets,
                                            Comparator.comparing((Link link) -> !draft.storage()
                                                            .servers()
                                                            .contains(link.number()))
                                                    .thenComparingLong(
                                                            link -> link.space().unpromisedBytes()))
                                    .number());
                }
            }
        });
    }

    private boolean canFailOver(Storage storage, Predicate<Link> inService) {
        return storage.isMirrored()
                && storage.columns().stream()
                        .anyMatch(column -> storage.serving(column).stream()
                                        .map(copy -> inService.test(pool.link(copy.server())))
                                        .distinct()
                                        .count()
                                > 1);
    }

    /**
     * The others are asked first. Two DSs that fail together are noticed one after the other, and the first would be
     * marked stale for the sake of one that is no better.
     */
    private void standDown(List<Inode> files, Faults faults) {
        BiPredicate<FileId, Copy> hasFailed = (file, copy) -> Optional.ofNullable(faults.of(file, copy))
                .filter(Fault::hasFailed)
                .isPresent();
        if (files.isEmpty()) {
            return;
        }
        // A leaving copy reports damage as its successor reads it. Taken for broken, it would never be let go.
        Map<FileId, Map<Replica, Finding>> findings = inspector.ask(
                files,
                Inspector.Kind.PATIENT,
                (file, copy) -> copy.serves()
                        || (copy.role() == Copy.Role.LEAVING
                                && copy.health() != Copy.Health.BROKEN
                                && faults.of(file, copy) != null));
        reshaper.apply(files.stream().map(Inode::id).toList(), draft -> {
            FileId file = draft.before().id();
            Map<Replica, Finding> found = requireNonNull(findings.get(file));
            Predicate<Copy> isWell = copy -> found.containsKey(copy.replica())
                    && found.get(copy.replica()).trouble() != Finding.Trouble.BROKEN
                    && faults.of(file, copy) == null
                    && pool.link(copy.server()).isInService();
            for (Copy copy : draft.storage().copies()) {
                List<Copy> others = draft.storage().serving(copy.column()).stream()
                        .filter(isWell)
                        .toList();
                if (hasFailed.test(file, copy)) {
                    giveUp(draft, copy, others, found.get(copy.replica()));
                } else if (copy.serves()
                        && !others.isEmpty()
                        && !pool.link(copy.server()).isInService()
                        && !isIrreplaceable(
                                draft.storage(),
                                copy,
                                Few.map(others, other -> requireNonNull(found.get(other.replica()))))) {
                    draft.standDown(copy, Copy.Role.STALE);
                } else if (faults.of(file, copy) != null && found.containsKey(copy.replica())) {
                    noteDamage(draft, copy, found.get(copy.replica()));
                }
            }
            fenceWriters(draft);
        });
    }

    /**
     * A write to a damaged block may have reached only the copy that is away. Its block then fits no checksum of the others,
     * so only a copy that is still current can heal them.
     */
    private boolean isIrreplaceable(Storage storage, Copy away, List<Finding> others) {
        return (storage.hasIntent() || storage.mirrorsMayDiffer())
                && away.health() == Copy.Health.SOUND
                && !pool.link(away.server()).isForgotten()
                && Few.all(others, other -> other.trouble() == Finding.Trouble.DAMAGED);
    }

    /** Writers whose layouts name a copy that has gone must not go on with the others. */
    void fenceWriters(Reshaping draft) {
        if (draft.outdatesLayouts() && draft.storage().hasIntent()) {
            intents.doubt(draft.before().id());
            draft.storage().serving().forEach(draft::fence);
        }
    }

    /** The rest of a damaged copy may be all that can heal its mirrors. The end of a fill judges that copy by itself. */
    private static void noteDamage(Reshaping draft, Copy copy, Finding finding) {
        if (!copy.isFilling() && copy.health() != Copy.Health.BROKEN && finding.trouble() != Finding.Trouble.BROKEN) {
            draft.note(draft.storage()
                    .with(copy.with(
                            finding.trouble() == Finding.Trouble.DAMAGED ? Copy.Health.DAMAGED : Copy.Health.SOUND)));
        }
    }

    /** The last full copy goes on serving, with what it has. */
    private void giveUp(Reshaping draft, Copy copy, List<Copy> others, @Nullable Finding finding) {
        Finding.Trouble trouble = finding == null ? Finding.Trouble.NONE : finding.trouble();
        if (trouble == Finding.Trouble.DAMAGED) {
            noteDamage(draft, copy, requireNonNull(finding));
            return;
        }
        if (copy.isFilling()) {
            pool.link(copy.server()).failedAsTarget();
        }
        if (!copy.serves() || others.stream().anyMatch(other -> other.isFull() || copy.isFilling())) {
            draft.standDown(copy.with(Copy.Health.BROKEN), Copy.Role.LEAVING);
        } else if (trouble == Finding.Trouble.BROKEN || copy.isFilling()) {
            draft.note(draft.storage().with(copy.with(Copy.Health.BROKEN)));
        }
    }

    /** Takes the data files of one DS out of use that are missing or that their disk has failed, and notes damage. */
    public void dismiss(Link link, List<Fault> faults) {
        for (List<Fault> batch : Lists.partition(faults, BATCH)) {
            Map<DataFileId, Fault> byDataFile = batch.stream()
                    .collect(Collectors.toMap(
                            Fault::dataFile, fault -> fault, (one, other) -> one.hasFailed() ? one : other));
            List<Fault> failed = Few.filter(batch, Fault::hasFailed);
            if (!failed.isEmpty()) {
                LOG.warn(
                        Recurring.MARKER,
                        "data server {} cannot use {} of its data files, the first of them for inode {}; 'pnfsd fsck' shows any that have no other copy",
                        link.name(),
                        failed.size(),
                        failed.get(0).dataFile().file().number());
            }
            standDown(
                    inodes.findPlaced(batch.stream()
                            .map(fault -> fault.dataFile().file())
                            .distinct()
                            .toList()),
                    (file, copy) -> copy.server() == link.number() ? byDataFile.get(copy.dataFile(file)) : null);
        }
    }

    /** The background step. A client never times out on a DS that is frozen, so only a recall frees it. */
    public void watch() {
        Set<Integer> nowOut = pool.all().stream()
                .filter(link -> !link.isInService() && (out.contains(link.number()) || !link.isStarting()))
                .map(Link::number)
                .collect(Collectors.toSet());
        // One that comes back can give a file a way round another.
        if (!nowOut.equals(out) && !nowOut.isEmpty()) {
            for (FileId file : reshaper.recalls().layouts().files()) {
                if (inodes.storageBehind(file)
                        .filter(storage -> !Collections.disjoint(storage.servers(), nowOut)
                                && canFailOver(storage, Link::isInService))
                        .isPresent()) {
                    reshaper.recalls().recall(file, true);
                }
            }
        }
        out = nowOut;
        reshaper.recalls().resend();
        pool.all().forEach(link -> dismiss(link, link.takeFaults()));
    }
}

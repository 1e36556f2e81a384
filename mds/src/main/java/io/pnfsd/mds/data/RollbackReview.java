package io.pnfsd.mds.data;

import com.google.common.collect.Lists;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.cluster.control.DataCalls;
import io.pnfsd.cluster.control.Order;
import io.pnfsd.cluster.control.TermCalls;
import io.pnfsd.cluster.text.Plural;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.PlacementIndex;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Terms;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.mds.volume.Volumes;
import io.pnfsd.nfs.list.Few;
import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.wire.FileId;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Goes through the replicas of a DS whose directory has gone back in time, before that DS is up. A replica that has not changed
 * since stays as it is. Any other is outdated, on the DS first and then here.
 */
public record RollbackReview(DataPath data, PlacementIndex index, Volumes volumes) implements Terms.Reviewer {
    private static final Logger LOG = LoggerFactory.getLogger(RollbackReview.class);
    private static final int PAGE = 256;

    @Override
    public void review(Link link, Terms.Caller caller) throws IOException {
        LOG.warn(
                "the directory of data server {} has been rolled back, copied or rebuilt; reviewing its replicas",
                link.name());
        Set<FileId> lastCopies = new HashSet<>();
        long outdated = 0;
        for (Volume volume : volumes.all()) {
            for (List<FileId> page : pagesOf(new PlacementIndex.OnServer(link.number(), volume.number()))) {
                outdated += review(link, caller, page, lastCopies);
            }
        }
        // A fork may have given a file that was passed the replica of one that was not.
        Set<FileId> twins = new HashSet<>();
        for (int before = -1; before < twins.size(); ) {
            before = twins.size();
            for (List<FileId> page : Lists.partition(
                    Few.filter(List.copyOf(data.orders().unbornTwins(link.number())), twins::add), PAGE)) {
                review(link, caller, page, lastCopies);
            }
        }
        if (!inodes().hasBeenRecovered()) { // Or the data that the backup did not know would go too.
            deleteRemoved(link, caller, lastCopies.isEmpty());
        }
        LOG.warn("data server {} has {}", link.name(), Plural.of(outdated, "outdated replica"));
        if (!lastCopies.isEmpty()) {
            LOG.error(
                    "{} had no other current copy, and reading gives an I/O error; 'pnfsd fsck' names them, and"
                            + " 'pnfsd node accept-loss' takes what {} has",
                    Plural.of(lastCopies.size(), "file"),
                    link.name());
        }
    }

    /** Each page is read once the one before has been dealt with. */
    private Iterable<List<FileId>> pagesOf(PlacementIndex.Shelf shelf) {
        return () -> Stream.iterate(
                        index.page(shelf, 0, PAGE),
                        page -> !page.isEmpty(),
                        page -> index.page(
                                shelf, page.get(page.size() - 1).file().number(), PAGE))
                .map(page -> Few.map(page, PlacementIndex.Listed::file))
                .iterator();
    }

    private Inodes inodes() {
        return data.access().inodes();
    }

    /** Returns how many replicas are outdated. */
    @CanIgnoreReturnValue
    private int review(Link link, Terms.Caller caller, List<FileId> files, Set<FileId> lastCopies) throws IOException {
        List<TermCalls.Expectation> expectations = new ArrayList<>();
        for (Inode inode : inodes().findPlaced(files)) {
            Reshaping file = data.reshaper().draft(inode, unchanged -> {});
            copiesOn(link, file).forEach(copy -> expectations.add(expectationOf(file, copy)));
        }
        Set<DataFileId> outdated =
                Set.copyOf(caller.call(TermCalls.REVIEW, new TermCalls.Review(inodes().tick(), expectations)));
        data.reshaper()
                .apply(
                        Few.filter(
                                files,
                                file -> outdated.stream()
                                        .anyMatch(id -> id.file().equals(file))),
                        draft -> {
                            for (Copy copy : copiesOn(link, draft)) {
                                if (outdated.contains(
                                        copy.dataFile(draft.before().id()))) {
                                    draft.outdate(copy);
                                }
                            }
                            data.failover().fenceWriters(draft);
                            if (!unusableOn(link, draft).isEmpty()) {
                                lastCopies.add(draft.before().id());
                            }
                        });
        return outdated.size();
    }

    private static List<Copy> copiesOn(Link link, Reshaping file) {
        return Few.filter(file.storage().copies(), copy -> copy.server() == link.number());
    }

    private static TermCalls.Expectation expectationOf(Reshaping file, Copy copy) {
        Storage storage = file.storage();
        return new TermCalls.Expectation(
                copy.dataFile(file.before().id()),
                copy.resetEpoch(),
                storage.hasIntent()
                        ? TermCalls.Expectation.BEING_WRITTEN
                        : copy.serves() && !file.hasData(copy.column()) ? 0 : storage.writtenAt(),
                copy.isFilling(),
                file.before().origin() != null);
    }

    /** The DS has forgotten deletions too. What it has no record of may be part of a last copy, if its store was lost. */
    private void deleteRemoved(Link link, Terms.Caller caller, boolean unrecordedToo) throws IOException {
        for (List<DataFileId> page = caller.call(TermCalls.RECORDS, Optional.empty());
                !page.isEmpty();
                page = caller.call(TermCalls.RECORDS, Optional.of(page.get(page.size() - 1)))) {
            long epoch = inodes().tick();
            caller.call(
                    DataCalls.OBEY,
                    Few.<DataFileId, Order>map(
                            Few.filter(page, dataFile -> !data.orders().accountsFor(inodes(), link.number(), dataFile)),
                            dataFile -> new Order.Delete(dataFile, epoch)));
        }
        if (unrecordedToo) {
            String cursor = "";
            do {
                cursor = caller.call(TermCalls.DELETE_UNRECORDED, cursor);
            } while (!cursor.isEmpty());
        }
    }

    /** The broken replicas that a file cannot do without. */
    private static List<Copy> unusableOn(Link link, Reshaping file) {
        return Few.filter(
                copiesOn(link, file),
                copy -> copy.health() == Copy.Health.BROKEN
                        && (copy.serves() || file.storage().isDonor(copy))
                        && !Few.any(file.storage().serving(copy.column()), Copy::isFull));
    }

    /** Has the files whose last copy on a DS is outdated, missing or cut short go on with what is there. Returns how many. */
    public long acceptLoss(Link link) {
        long accepted = 0;
        for (Volume volume : volumes.all()) {
            for (List<FileId> page : pagesOf(new PlacementIndex.Untidy(volume.number()))) {
                List<FileId> files = inodes().findPlaced(page).stream()
                        .filter(inode -> !unusableOn(link, data.reshaper().draft(inode, unchanged -> {}))
                                .isEmpty())
                        .map(Inode::id)
                        .toList();
                try (var unused = data.reshaper().holds().hold(files)) {
                    data.sealer().quiet(files);
                    accepted += data.reshaper()
                            .apply(files, draft -> unusableOn(link, draft).forEach(draft::acceptLoss))
                            .size();
                }
            }
        }
        return accepted;
    }
}

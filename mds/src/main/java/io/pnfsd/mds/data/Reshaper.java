package io.pnfsd.mds.data;

import static com.google.common.base.Preconditions.checkState;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.nfs.wire.FileId;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;

/** Commits changes to files' replicas. No writer gets the new ones before the layouts that name the old are recalled. */
public record Reshaper(Inodes inodes, Orders orders, Holds holds, Recalls recalls) {
    /** What {@code plan} would do to a file that has DSs. */
    public Reshaping draft(Inode inode, Consumer<Reshaping> plan) {
        Reshaping draft = new Reshaping(inode, inodes.tick());
        plan.accept(draft);
        return draft;
    }

    /** Runs {@code plan} on each file while that is locked, and returns those that it has changed. */
    @CanIgnoreReturnValue
    public List<FileId> apply(List<FileId> files, Consumer<Reshaping> plan) {
        List<FileId> changed = new ArrayList<>();
        List<FileId> outdated = new ArrayList<>();
        try (var unused = holds.hold(files)) {
            try (Transaction transaction = inodes.lock(files)) {
                for (Inode inode : inodes.findPlaced(files)) {
                    Reshaping draft = draft(inode, plan);
                    if (!draft.isEmpty() && !draft.awaitsQuiet()) {
                        addTo(transaction, draft);
                        changed.add(inode.id());
                        if (draft.outdatesLayouts()) {
                            outdated.add(inode.id());
                        }
                    }
                }
                transaction.commit();
            }
            recalls.withdraw(outdated);
        }
        return changed;
    }

    private void addTo(Transaction transaction, Reshaping draft) {
        Storage storage = draft.storage();
        checkState(
                storage.columns().stream()
                        .noneMatch(column -> storage.serving(column).isEmpty()),
                "a column has no copy");
        draft.orders().forEach(addressed -> orders.queue(transaction, addressed.server(), addressed.order()));
        Inode inode = draft.before()
                .with(draft.before()
                        .regular()
                        .with(draft.size(), storage.isMirrored() ? storage : storage.unsettledSince(0)));
        transaction.put(draft.losesWrites() ? inode.with(inode.stamps().correctedAt(inodes.now())) : inode);
    }
}

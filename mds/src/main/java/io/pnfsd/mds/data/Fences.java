package io.pnfsd.mds.data;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Lists;
import io.pnfsd.cluster.control.Order;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.mds.inode.VolumeSnapshot;
import io.pnfsd.nfs.wire.FileId;
import java.util.List;

/** Makes every handle that is out for a file worthless. Innocent clients just fetch a new layout. */
public record Fences(Inodes inodes, Intents intents, Orders orders, Failover failover) {
    private static final int BATCH = 256;

    /** Commits fences against writers that have been lost. No DS serves a later handle before it has applied its file's. */
    public void raise(List<FileId> files) {
        // A snapshot's handles can only read, and what they read never changes.
        List<FileId> live =
                files.stream().filter(file -> !VolumeSnapshot.holds(file)).toList();
        for (List<FileId> batch : Lists.partition(live, BATCH)) {
            try (Transaction transaction = inodes.lock(batch)) {
                for (FileId file : batch) {
                    inodes.find(file).ifPresent(inode -> transaction.put(raise(transaction, inode)));
                }
                transaction.afterCommit(() -> batch.forEach(intents::abandon));
                transaction.commit();
            }
        }
    }

    /** Like {@link #raise(List)}, and waits for the DSs that are there. No writer gets past one that is not. */
    public void raiseWhereUp(List<FileId> files) {
        raise(files);
        Lists.partition(files, BATCH).forEach(batch -> orders.catchUpWhereUp(inodes.findPlaced(batch)));
    }

    /** Returns the inode to commit. */
    Inode raise(Transaction transaction, Inode inode) {
        Storage storage = inode.storage();
        intents.doubt(inode.id());
        return storage == null
                ? inode
                : inode.with(orders.reset(transaction, inode.id(), storage, inodes.tick(), Order.Reset.KEEP_ALL));
    }

    /**
     * Ends the write intent of a locked file without a word from its DSs, and returns the inode to commit. Nobody may be
     * able to write it, and nothing that was written may count: they are told to drop it all.
     */
    Inode endUnheard(Transaction transaction, Inode inode) {
        Storage cut = orders.reset(transaction, inode.id(), requireNonNull(inode.storage()), inodes.tick(), 0);
        intents.end(transaction, inode.id());
        return inode.with(
                cut.map(copy -> copy.with(copy.unmeasured(), copy.sealed())).withoutIntent(true));
    }

    /** Returns once each copy refuses the file's old handles or is stale. Throws DELAY if the last of a column is away. */
    public void await(FileId file) {
        if (VolumeSnapshot.holds(file)) {
            return;
        }
        failover.exclude(List.of(file));
        inodes.find(file)
                .map(Inode::storage)
                .ifPresent(storage -> storage.serving().forEach(copy -> orders.catchUp(file, copy)));
    }
}

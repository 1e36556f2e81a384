package io.pnfsd.mds.data;

import static java.util.Objects.requireNonNull;

import io.pnfsd.cluster.source.Origin;
import io.pnfsd.layout.Placement;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nrv.store.Blocks;
import java.util.List;

/** The orders for a file of a cache volume. It has one copy, which nobody writes and which may go at any time. */
public record CacheOrders(DataAccess access, Recalls recalls) {
    /**
     * Returns the storage to commit, all of it ABSENT.
     *
     * @param serial above any that the file has had, as a DS never takes a deleted data file back
     */
    public Storage place(Transaction transaction, Inode inode, Placement placement, int serial) {
        Storage storage = Storage.unwritten(placement, access.inodes().tick(), serial);
        return access.orders().attach(transaction, inode.id(), storage, requireNonNull(inode.origin()), 0);
    }

    /** Returns the storage to commit, in which the blocks of these bytes are ABSENT again. */
    public Storage reattach(Transaction transaction, FileId file, Storage storage, Origin origin, long from, long end) {
        Origin part = origin.cutTo(Blocks.covering(end) * Blocks.BYTES);
        return access.orders()
                .attach(transaction, file, storage.at(access.inodes().tick()), part, from / Blocks.BYTES);
    }

    /** Returns the storage to commit, which refuses every handle that is out and holds nothing past {@code size}. */
    public Storage reset(Transaction transaction, FileId file, Storage storage, long size) {
        return access.orders().reset(transaction, file, storage, access.inodes().tick(), size);
    }

    public void delete(Transaction transaction, FileId file, Storage storage) {
        access.orders().delete(transaction, file, storage);
    }

    /** Has the DSs carry out the orders for these placed files, and returns those that some DS has not confirmed. */
    public List<FileId> deliver(List<Inode> files) {
        access.orders().catchUpWhereUp(files);
        return files.stream()
                .filter(file -> requireNonNull(file.storage()).copies().stream()
                        .anyMatch(copy -> access.pool().link(copy.server()).isForgotten()
                                || access.orders().arePending(copy.server(), copy.dataFile(file.id()))))
                .map(Inode::id)
                .toList();
    }

    /** Takes the layouts of files back from the clients, for want of a fence. */
    public void withdraw(List<FileId> files) {
        recalls.withdraw(files);
    }
}

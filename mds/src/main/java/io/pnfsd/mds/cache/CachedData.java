package io.pnfsd.mds.cache;

import static java.util.Objects.requireNonNull;

import io.pnfsd.cluster.control.Order;
import io.pnfsd.layout.Placement;
import io.pnfsd.mds.data.CacheOrders;
import io.pnfsd.mds.data.DataPath;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.wire.FileId;
import java.util.List;

/**
 * What the DSs hold of a cache's files. A file gets DSs when it is to be read, and loses them when it is evicted or
 * outdated. A layout is given only under the file's lock, so one that is fenced under that lock has no successor before
 * the lock is free.
 */
final class CachedData {
    /** What a change does to a file's bytes: it leaves the file this long, and gives a range new values. */
    record Effect(long size, long from, long end) {}

    /** Each patch is a claim in the DSs' block maps until it has been read. Past so many, the whole file is dropped. */
    private static final int MAX_PATCHES = 256;

    private final Volume volume;
    private final DataPath path;
    private final Inodes inodes;
    private final Ties ties;
    private final FileLocks locks;
    private final CacheOrders orders;
    private final Residents residents = new Residents();

    CachedData(Volume volume, DataPath path, Ties ties, FileLocks locks) {
        this.volume = volume;
        this.path = path;
        this.ties = ties;
        this.locks = locks;
        inodes = path.access().inodes();
        orders = new CacheOrders(path.access(), path.reshaper().recalls());
    }

    Residents residents() {
        return residents;
    }

    /**
     * Those of the files that have DSs and can be fetched again. The volume may still hold the only copy of a file from
     * before it was a cache, such as one that was removed while open.
     */
    List<Inode> findPlaced(List<FileId> files) {
        return inodes.findPlaced(files).stream().filter(Inode::isCached).toList();
    }

    /** Gives a regular file DSs that can serve it, unless it has those or is empty. */
    void prepare(FileId file) {
        Blocking.ahead();
        if (needsPlace(inodes.get(file))) {
            try (var unused = locks.hold(file)) {
                if (needsPlace(inodes.get(file))) {
                    drop(List.of(file));
                    place(file);
                }
            }
        }
        residents.used(file);
    }

    private boolean needsPlace(Inode inode) {
        if (!inode.isCached()) {
            return false;
        }
        Storage storage = inode.storage();
        return storage == null
                ? inode.regular().size() > 0
                : !storage.copies().stream()
                        .allMatch(copy -> copy.health() == Copy.Health.SOUND
                                && path.pool().link(copy.server()).awaitService());
    }

    private void place(FileId file) {
        Tie tie = ties.get(file).placedAgain(inodes.firstSerial());
        Placement placement = path.pool().place(volume, List.of(0L)).get(0);
        try (Transaction transaction = inodes.lock(file)) {
            Inode inode = transaction.get(file);
            transaction.put(inode.with(orders.place(transaction, inode, placement, tie.serial())));
            ties.put(transaction, file, tie);
            transaction.commit();
        }
        residents.measured(new DataFileId(file, 0, tie.serial()), 0);
    }

    /** Deletes all that is cached of files that the caller has locked. No client can read it afterwards. */
    void drop(List<FileId> files) {
        List<Inode> placed = findPlaced(files);
        if (!placed.isEmpty()) {
            try (Transaction transaction = inodes.lock(files)) {
                placed = findPlaced(files);
                for (Inode inode : placed) {
                    orders.delete(transaction, inode.id(), requireNonNull(inode.storage()));
                    transaction.put(inode.with(inode.regular().with(inode.size(), null)));
                }
                transaction.commit();
            }
            orders.withdraw(orders.deliver(placed));
        }
        files.forEach(residents::remove);
    }

    /**
     * Ends the use of the layouts that are out, before {@link #apply}. It must come first: a client that knew the new
     * size would take an old handle's end of file for zeros.
     */
    void shutOutReaders(FileId file, Tie tie, Effect effect) {
        if (effect.size() == 0 || tie.patches() >= MAX_PATCHES) {
            drop(List.of(file));
        } else if (inodes.get(file).storage() != null && path.layouts().hasReaders(file)) {
            Inode fenced;
            try (Transaction transaction = inodes.lock(file)) {
                Inode inode = transaction.get(file);
                fenced = transaction.put(inode.with(
                        orders.reset(transaction, file, requireNonNull(inode.storage()), Order.Reset.KEEP_ALL)));
                transaction.commit();
            }
            if (!orders.deliver(List.of(fenced)).isEmpty()) {
                drop(List.of(file));
            }
        }
    }

    /** Queues the orders that bring a placed file's DSs in step with {@code inode}, and returns what to commit. */
    Inode apply(Transaction transaction, Inode inode, Effect effect) {
        Storage storage = requireNonNull(inode.storage());
        return inode.with(
                effect.from() == effect.end()
                        ? orders.reset(transaction, inode.id(), storage, effect.size())
                        : orders.reattach(
                                transaction,
                                inode.id(),
                                storage,
                                requireNonNull(inode.origin()),
                                effect.from(),
                                effect.end()));
    }
}

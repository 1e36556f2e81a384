package io.pnfsd.mds.restore;

import io.pnfsd.cluster.store.Batch;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.Moment;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.mds.store.Keys;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.xdr.XdrIn;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.function.BooleanSupplier;
import org.jspecify.annotations.Nullable;

/**
 * Joins the names of one file that are in directories that load at different times.
 *
 * <p>A file comes with the link count of its origin, so it outlives the removal of the names that have loaded, and
 * {@code rsync -H} sees it for what it is. Once no directory is ABSENT, the links that never turned up, which were
 * outside the snapshot, are taken off.
 */
record HardLinks(Store store, Inodes inodes, int volume) {
    private static final int BATCH = 256;

    /** A file, and how many of its links have no name in the volume yet. */
    record Awaited(FileId file, int unseen) {
        static Awaited decode(XdrIn in) {
            return new Awaited(FileId.decode(in), in.getInt());
        }
    }

    /** Stands for this table among the inodes that a transaction locks. No file has this number. */
    FileId lock() {
        return new FileId(volume, 0);
    }

    @Nullable
    Awaited find(long originFile) {
        return store.get(Keys.hardLink(volume, originFile), Awaited::decode).orElse(null);
    }

    void put(Batch batch, long originFile, Awaited awaited) {
        byte[] key = Keys.hardLink(volume, originFile);
        if (awaited.unseen() == 0) {
            batch.delete(key);
        } else {
            batch.put(key, out -> {
                awaited.file().encode(out);
                out.putInt(awaited.unseen());
            });
        }
    }

    /** Call it once no directory is ABSENT. Returns false if it stopped early. */
    boolean dropUnseen(BooleanSupplier goOn) {
        byte[] from = Keys.hardLinks(volume);
        while (goOn.getAsBoolean()) {
            Map<Long, Awaited> batch = new LinkedHashMap<>();
            store.scan(Keys.hardLinks(volume), from, (key, value) -> {
                key.skip(Integer.BYTES);
                batch.put(key.getLong(), Awaited.decode(value));
                return batch.size() < BATCH;
            });
            if (batch.isEmpty()) {
                return true;
            }
            try (Transaction transaction =
                    inodes.lock(batch.values().stream().map(Awaited::file).toList())) {
                Moment now = inodes.now();
                for (Map.Entry<Long, Awaited> entry : batch.entrySet()) {
                    from = Keys.hardLink(volume, entry.getKey());
                    transaction.batch().delete(from);
                    Inode file = transaction.get(entry.getValue().file());
                    transaction.dropLinks(
                            file.with(file.stamps().correctedAt(now)),
                            entry.getValue().unseen());
                }
                transaction.commit();
            }
        }
        return false;
    }
}

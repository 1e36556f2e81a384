package io.pnfsd.mds.inode;

import io.pnfsd.cluster.store.Batch;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.mds.store.Keys;
import io.pnfsd.nfs.wire.FileId;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Finds and counts what is ABSENT in a volume, with no walk. Each commit of an inode keeps it exact. */
public record Backlog(Store store) {
    /** What is counted for each volume. The names are stored. */
    public enum Tally {
        ABSENT_FILES,
        ABSENT_DIRECTORIES,
        /** Of the ABSENT files that have no DSs yet. The DSs count the others. */
        UNPLACED_BYTES,
        /** Of all the files that have come from the backing store. */
        IMPORTED_BYTES,
        /** Files and directories that the backing store could not give as they were in its snapshot. */
        ALTERED_FILES,
        DROPPED_ATTRIBUTES;

        public void add(Batch batch, int volume, long amount) {
            batch.add(Keys.tally(volume, name()), amount);
        }
    }

    static void update(Batch batch, @Nullable Inode before, @Nullable Inode after) {
        Inode either = after != null ? after : before;
        if (either == null || !(isAbsent(before) || isAbsent(after))) {
            return;
        }
        int volume = either.id().volume();
        Tally.UNPLACED_BYTES.add(batch, volume, unplacedBytes(after) - unplacedBytes(before));
        if (isAbsent(before) != isAbsent(after)) {
            byte[] key = Keys.absent(either.isDirectory(), either.id());
            (either.isDirectory() ? Tally.ABSENT_DIRECTORIES : Tally.ABSENT_FILES)
                    .add(batch, volume, isAbsent(after) ? 1 : -1);
            if (isAbsent(after)) {
                batch.put(key, out -> {});
            } else {
                batch.delete(key);
            }
        }
    }

    private static boolean isAbsent(@Nullable Inode inode) {
        return inode != null && inode.origin() != null && !inode.isCached();
    }

    private static long unplacedBytes(@Nullable Inode inode) {
        return inode != null && inode.content() instanceof Content.Regular file && file.storage() == null
                ? file.usedBytes()
                : 0;
    }

    public long count(Tally tally, int volume) {
        return store.sum(Keys.tally(volume, tally.name()));
    }

    /** Up to {@code limit} ABSENT directories or files of a volume, in the order of their numbers. */
    public List<FileId> after(boolean directories, FileId last, int limit) {
        List<FileId> found = new ArrayList<>();
        store.scan(
                Keys.absent(directories, last.volume()),
                Keys.absent(directories, new FileId(last.volume(), last.number() + 1)),
                (key, value) -> {
                    found.add(FileId.decode(key));
                    return found.size() < limit;
                });
        return found;
    }
}

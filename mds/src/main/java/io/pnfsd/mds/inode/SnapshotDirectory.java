package io.pnfsd.mds.inode;

import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.Name;
import java.util.List;

/** The directory {@code .snapshot} in a volume's root, which is not stored and not listed. */
public record SnapshotDirectory(History history, FileId root) {
    public static final Name NAME = Name.of(".snapshot");

    /** A number for the directory that a snapshot's root covers, which no file has. */
    public static long coveredBy(FileId snapshotRoot) {
        return 1L << 62 | snapshotRoot.volume();
    }

    public Inode inode() {
        int count = history.of(root.volume()).size();
        return new Inode(
                VolumeSnapshot.directoryOf(root.volume()),
                new Ownership(0, 0, 0555),
                2 + count,
                Stamps.born(history.changed()),
                new Content.Directory(root.number(), count, Long.MAX_VALUE, null));
    }

    /** In the order of their cookies. */
    public List<Entry> entries() {
        return history.of(root.volume()).stream()
                .map(snapshot -> new Entry(Name.of(snapshot.name()), snapshot.idOf(root), snapshot.number()))
                .toList();
    }
}

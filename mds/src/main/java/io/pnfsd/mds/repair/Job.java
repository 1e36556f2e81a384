package io.pnfsd.mds.repair;

import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Replica;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nfs.wire.FileId;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** One file that a {@link Mender} has in hand. */
final class Job {
    final FileId file;
    final Volume volume;
    final long bytes;
    final Map<Replica, Link> moves;

    /** Its mirrors are to be compared even while it is being written. */
    boolean urgent;

    @Nullable
    Comparison comparison;

    /** Of its comparison, in a row. */
    int failures;

    /** Whether the present turn has brought it on, or has had no time for it. */
    boolean alive;

    Job(Inode inode, Volume volume, Map<Replica, Link> moves) {
        this.file = inode.id();
        this.volume = volume;
        this.bytes = inode.regular().usedBytes();
        this.moves = moves;
    }

    int level() {
        return volume.mirrorLevel().level();
    }
}

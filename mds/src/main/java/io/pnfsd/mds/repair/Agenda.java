package io.pnfsd.mds.repair;

import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Replica;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nfs.wire.FileId;
import java.util.List;
import java.util.Map;

/** Tells a {@link Mender} which files to look at. It keeps nothing that a crash could lose. */
interface Agenda {
    /** The shelves to go through, the most pressing first. */
    List<Round.Scan> beginRound();

    /** Whether its files may get new copies. */
    boolean copies();

    /** Up to this many files whose mirrors are to be compared at once, however busy they are. */
    default List<FileId> takeUrgent(int limit) {
        return List.of();
    }

    /** Where some of the file's replicas should go. It is asked once for each time that a round comes to the file. */
    default Map<Replica, Link> moves(Volume volume, Inode inode) {
        return Map.of();
    }

    /** A round has gone through all its files, and nothing is left to do for them. */
    default void roundIsDone() {}

    /** Differs from its last value when a round should begin again. */
    default long news() {
        return 0;
    }
}

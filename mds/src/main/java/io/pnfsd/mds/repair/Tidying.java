package io.pnfsd.mds.repair;

import io.pnfsd.mds.data.Intents;
import io.pnfsd.mds.inode.PlacementIndex;
import io.pnfsd.mds.state.Grace;
import io.pnfsd.mds.volume.Volumes;
import io.pnfsd.nfs.wire.FileId;
import java.util.List;

/** The files that have copies to compare, heal, fill or delete. None of that waits behind a long repair. */
record Tidying(Volumes volumes, Intents intents, Grace grace) implements Agenda {
    @Override
    public List<Round.Scan> beginRound() {
        return volumes.all().stream()
                .map(volume -> new Round.Scan(new PlacementIndex.Untidy(volume.number()), listed -> true))
                .toList();
    }

    @Override
    public boolean copies() {
        return false;
    }

    /** During the grace period, a writer from before the restart may yet come back. */
    @Override
    public List<FileId> takeUrgent(int limit) {
        List<FileId> taken = grace.isActive()
                ? List.of()
                : intents.abandoned().stream().limit(limit).toList();
        taken.forEach(intents.abandoned()::remove);
        return taken;
    }
}

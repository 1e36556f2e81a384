package io.pnfsd.mds.pool;

import io.pnfsd.cluster.membership.ClusterRegistry;
import io.pnfsd.mds.volume.Volumes;
import io.pnfsd.nfs.list.Few;
import java.io.IOException;
import java.util.List;

/** Reads {@code -p} again, as one half of a reload. */
public record PoolReloader(PoolSource source, int mirrorLevel, Pool pool, Volumes volumes, ClusterRegistry registry) {
    public Roster readAgain() throws IOException {
        return pool.roster().changedTo(source.read());
    }

    /** Throws {@code IllegalArgumentException} if the list does not suit the volumes that are to be exported. */
    public void check(Roster next, List<String> exported) {
        Roster.check(List.copyOf(next.listed()), exported, mirrorLevel);
        pool.check(next, Few.filter(List.copyOf(volumes.all()), volume -> exported.contains(volume.path())));
    }

    /** Returns the warnings. */
    public List<String> install(Roster next) {
        List<String> warnings = pool.follow(next);
        registry.exclusionsChanged();
        return warnings;
    }
}

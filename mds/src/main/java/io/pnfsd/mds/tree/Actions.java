package io.pnfsd.mds.tree;

import io.pnfsd.mds.cache.CacheVolume;
import io.pnfsd.mds.change.LocalChanges;
import io.pnfsd.mds.clients.DelegationRecalls;
import io.pnfsd.mds.state.Opens;
import io.pnfsd.mds.volume.Volume;
import java.util.Optional;
import java.util.function.Function;

/** All that NFSv3 and NFSv4 share: each only decodes its requests into these, and encodes what comes back. */
public record Actions(Tree tree, CacheChecks caches, NameActions names, FileActions files) {
    public static Actions of(
            Tree tree,
            LocalChanges local,
            DelegationRecalls recalls,
            Function<Volume, Optional<CacheVolume>> cacheVolumes) {
        var caches = new CacheChecks(tree, cacheVolumes, local);
        Opens opens = new Opens(local.data().layouts().table());
        return new Actions(
                tree,
                caches,
                new NameActions(tree, caches, recalls),
                new FileActions(tree, caches, opens, local.data(), recalls));
    }
}

package io.pnfsd.mds.pool;

import io.pnfsd.cluster.membership.ClusterRegistry;
import io.pnfsd.cluster.membership.DataServerInfo;
import io.pnfsd.cluster.membership.MirrorLevel;
import io.pnfsd.cluster.membership.ServerState;
import io.pnfsd.cluster.node.Lifetime;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.mds.volume.Volumes;
import java.io.IOException;
import java.util.Map;
import java.util.UUID;
import java.util.stream.Collectors;
import org.slf4j.LoggerFactory;

/** Passes on what ZooKeeper says. A DS that leaves it is probed: only its heartbeats tell whether it is up. */
public record Membership(Pool pool, Volumes volumes, Lifetime lifetime) implements ClusterRegistry.Listener {
    @Override
    public void registered(DataServerInfo info) {
        try {
            pool.register(info);
        } catch (IOException e) {
            fatal(e);
        }
    }

    @Override
    public void unregistered(UUID id) {
        pool.unregister(id);
        pool.all().stream().filter(link -> link.info().id().equals(id)).forEach(link -> {
            LoggerFactory.getLogger(Membership.class).info("data server {} has left ZooKeeper", link.name());
            link.beatSoon();
        });
    }

    @Override
    public Map<String, MirrorLevel> mirrorLevels() {
        return volumes.all().stream().collect(Collectors.toMap(Volume::path, Volume::mirrorLevel));
    }

    @Override
    public void mirrorLevelChanged(String volumePath, MirrorLevel level) {
        volumes.at(volumePath).ifPresent(volume -> volumes.adopt(volume, level));
    }

    @Override
    public Map<String, ServerState> serverStates() {
        return pool.all().stream()
                .collect(Collectors.toMap(link -> link.info().id().toString(), pool::stateOf));
    }

    @Override
    public void serverStateChanged(String id, ServerState state) {
        pool.all().stream()
                .filter(link -> link.info().id().toString().equals(id))
                .forEach(link -> pool.adopt(link, state));
    }

    @Override
    public Map<UUID, String> exclusions() {
        return pool.exclusions().stream()
                .collect(Collectors.toMap(exclusion -> exclusion.server().id(), Pool.Exclusion::reason));
    }

    @Override
    public void fatal(IOException cause) {
        lifetime.fail(cause);
    }
}

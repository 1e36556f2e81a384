package io.pnfsd.cluster.membership;

import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.CopyOnWriteArrayList;

/** Stands in for the metadata server. */
final class RecordingListener implements ClusterRegistry.Listener {
    final Map<UUID, DataServerInfo> servers = new ConcurrentHashMap<>();
    final List<UUID> departures = new CopyOnWriteArrayList<>();
    final List<DataServerInfo> arrivals = new CopyOnWriteArrayList<>();
    final Map<String, MirrorLevel> levels = new ConcurrentHashMap<>();
    final Map<String, ServerState> states = new ConcurrentHashMap<>();
    final Map<UUID, String> exclusions = new ConcurrentHashMap<>();
    final CompletableFuture<IOException> fatal = new CompletableFuture<>();

    @Override
    public void registered(DataServerInfo info) {
        servers.put(info.id(), info);
        arrivals.add(info);
    }

    @Override
    public void unregistered(UUID id) {
        servers.remove(id);
        departures.add(id);
    }

    @Override
    public Map<String, MirrorLevel> mirrorLevels() {
        return Map.copyOf(levels);
    }

    @Override
    public void mirrorLevelChanged(String volumePath, MirrorLevel level) {
        levels.put(volumePath, level);
    }

    @Override
    public Map<String, ServerState> serverStates() {
        return Map.copyOf(states);
    }

    @Override
    public void serverStateChanged(String id, ServerState state) {
        states.put(id, state);
    }

    @Override
    public Map<UUID, String> exclusions() {
        return Map.copyOf(exclusions);
    }

    @Override
    public void fatal(IOException cause) {
        fatal.complete(cause);
    }
}

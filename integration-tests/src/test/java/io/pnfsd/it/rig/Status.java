package io.pnfsd.it.rig;

import java.util.List;
import java.util.Map;

/** What the tests read of {@code pnfsd status --json}. The values are boxed so that a missing one is no default. */
public record Status(
        List<DataServer> dataServers,
        List<Volume> volumes,
        Long proxiedBytes,
        Boolean inGrace,
        Boolean zooKeeperConnected,
        Map<String, Long> callbacks) {
    public record DataServer(String name, List<String> addresses, String state, Long usedBytes, Long capacityBytes) {}

    public record Volume(String path, int mirrorLevel, String layout, Long degradedFiles) {}

    /** In all volumes. */
    public long degradedFiles() {
        return volumes.stream().mapToLong(Volume::degradedFiles).sum();
    }

    public List<String> dataServersUp() {
        return dataServers.stream()
                .filter(server -> server.state().equals("up"))
                .map(DataServer::name)
                .toList();
    }
}

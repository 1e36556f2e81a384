package io.pnfsd.cluster.membership;

import io.pnfsd.cluster.address.Advertised;
import java.util.List;
import java.util.Objects;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/**
 * What a data server says about itself.
 *
 * @param addresses numeric, best first
 * @param port its NFS port
 * @param advertised null if clients use those too
 */
public record DataServerInfo(
        UUID id,
        String name,
        String hostName,
        List<String> addresses,
        int port,
        String directory,
        long capacityBytes,
        @Nullable Advertised advertised) {
    public DataServerInfo {
        // These also come from JSON, where any field can be missing.
        Objects.requireNonNull(id, "id");
        Objects.requireNonNull(name, "name");
        Objects.requireNonNull(hostName, "hostName");
        Objects.requireNonNull(directory, "directory");
        addresses = List.copyOf(addresses);
    }
}

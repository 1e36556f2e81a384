package io.pnfsd.mds.data;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pnfsd.layout.Device;
import io.pnfsd.layout.LayoutType;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.state.Callbacks;
import io.pnfsd.nfs.list.Few;
import io.pnfsd.nfs.session.Client;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.xdr.XdrOut;
import java.net.InetSocketAddress;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.stream.IntStream;
import org.jspecify.annotations.Nullable;

/** The devices that layouts name. An id is a hash of the content, so it outlives a restart and never changes meaning. */
public final class Devices {
    /** The bit of {@code NOTIFY_DEVICEID4_DELETE}. */
    public static final int NOTIFY_DELETE = 1 << 2;

    /** A client asks about a device right after it first meets it, so an old one may be forgotten. */
    private static final int MAX_DEVICES = 10_000;

    private record Known(Device device, List<Link> links, Set<Client> listeners) {}

    private final Inodes inodes;
    private final Recalls recalls;
    private final Cache<UUID, Known> known = Caffeine.newBuilder()
            .executor(Runnable::run)
            .maximumSize(MAX_DEVICES)
            .build();

    /** The last id for these DSs, which spares each layout a hash. */
    private final Cache<List<Link>, UUID> ids = Caffeine.newBuilder()
            .executor(Runnable::run)
            .maximumSize(MAX_DEVICES)
            .build();

    Devices(Inodes inodes, Recalls recalls) {
        this.inodes = inodes;
        this.recalls = recalls;
    }

    UUID idOf(LayoutType type, List<Link> links, boolean mirrored) {
        Device device = new Device(type, addresses(links), mirrored);
        UUID recent = ids.getIfPresent(links);
        Known same = recent == null ? null : known.getIfPresent(recent);
        if (recent != null && same != null && same.device().equals(device)) {
            return recent;
        }
        UUID id = UUID.nameUUIDFromBytes(XdrOut.toBytes(out -> {
            device.encode(out);
            links.forEach(link -> out.putUuid(link.info().id()));
        }));
        known.asMap().putIfAbsent(id, new Known(device, links, ConcurrentHashMap.newKeySet()));
        ids.put(links, id);
        return id;
    }

    private static List<List<InetSocketAddress>> addresses(List<Link> links) {
        return Few.map(links, Link::addressesForClients);
    }

    /** Looks a device up. {@code listener} is told when it is withdrawn. */
    public Optional<Device> find(UUID id, @Nullable Client listener) {
        Known found = known.getIfPresent(id);
        if (found != null && listener != null) {
            found.listeners().add(listener);
        }
        return Optional.ofNullable(found).map(Known::device);
    }

    List<Link> linksOf(UUID id) {
        Known found = known.getIfPresent(id);
        return found == null ? List.of() : found.links();
    }

    /** The background step: withdraws the devices of DSs that have moved, and recalls the layouts that name them. */
    public void withdrawMoved() {
        Set<Integer> moved = new HashSet<>();
        known.asMap().forEach((id, entry) -> {
            entry.listeners().removeIf(Client::hasEnded);
            if (!entry.device().servers().equals(addresses(entry.links()))) {
                known.invalidate(id);
                entry.links().forEach(link -> moved.add(link.number()));
                if (stillAnswers(entry)) {
                    entry.listeners()
                            .forEach(client ->
                                    notifyDeleted(client, id, entry.device().type()));
                }
            }
        });
        if (!moved.isEmpty()) {
            for (FileId file : recalls.layouts().files()) {
                if (inodes.storageBehind(file)
                        .filter(storage -> !Collections.disjoint(storage.servers(), moved))
                        .isPresent()) {
                    recalls.recall(file, true);
                }
            }
        }
    }

    /**
     * Told of a deletion, Linux ends its sessions at the old addresses, and stalls for minutes if nothing answers there.
     * Left untold, it only keeps a device that no layout names.
     */
    private static boolean stillAnswers(Known entry) {
        return IntStream.range(0, entry.links().size())
                .allMatch(i -> entry.links()
                        .get(i)
                        .addressesForClients()
                        .contains(entry.device().servers().get(i).get(0)));
    }

    private void notifyDeleted(Client client, UUID id, LayoutType type) {
        recalls.layouts()
                .table()
                .callbacks()
                .tell(
                        client,
                        Callbacks.Kind.CB_NOTIFY_DEVICEID,
                        out -> out.putInt(1)
                                .putInt(1)
                                .putInt(NOTIFY_DELETE)
                                .putNested(body -> body.putInt(type.code()).putUuid(id)));
    }
}

package io.pnfsd.mds.data;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pnfsd.layout.Device;
import io.pnfsd.layout.LayoutType;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.pool.Link;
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
import java.util.stream.IntStream;

/**
 * The devices that layouts name. An id is a hash of the content, so it never changes meaning. It also differs from client to
 * client, so that none can use a device that it has not asked about under its present client id.
 */
public final class Devices {
    /**
     * A device, for one client.
     *
     * @param whole with all the addresses of its DSs
     * @param given with those that the client is to use
     */
    public record Described(Device whole, Device given, List<Link> links) {
        boolean hasMoved() {
            return Devices.hasMoved(whole, links);
        }
    }

    /** A client asks about a device right after it first meets it, so an old one may be forgotten. */
    static final int MAX_DEVICES = 10_000;

    private record Known(Device device, List<Link> links) {}

    private final Inodes inodes;
    private final Recalls recalls;
    private final Cache<UUID, Known> known = Caffeine.newBuilder()
            .executor(Runnable::run)
            .maximumSize(MAX_DEVICES)
            .build();

    /** The last hash for these DSs, which spares each layout one. */
    private final Cache<List<Link>, UUID> hashes = Caffeine.newBuilder()
            .executor(Runnable::run)
            .maximumSize(MAX_DEVICES)
            .build();

    Devices(Inodes inodes, Recalls recalls) {
        this.inodes = inodes;
        this.recalls = recalls;
    }

    UUID idOf(Client client, LayoutType type, List<Link> links, boolean byNfs3) {
        Device device = new Device(type, addresses(links), byNfs3);
        UUID recent = hashes.getIfPresent(links);
        Known same = recent == null ? null : known.getIfPresent(recent);
        if (recent != null && same != null && same.device().equals(device)) {
            return salt(recent, client);
        }
        UUID hash = UUID.nameUUIDFromBytes(XdrOut.toBytes(out -> {
            device.encode(out);
            links.forEach(link -> out.putUuid(link.info().id()));
        }));
        known.put(hash, new Known(device, links));
        hashes.put(links, hash);
        return salt(hash, client);
    }

    /** Turns a hash into a client's id for it, and back. */
    private static UUID salt(UUID id, Client client) {
        return new UUID(id.getMostSignificantBits(), id.getLeastSignificantBits() ^ client.id());
    }

    private static List<List<InetSocketAddress>> addresses(List<Link> links) {
        return Few.map(links, Link::addressesForClients);
    }

    private static boolean hasMoved(Device device, List<Link> links) {
        return !device.servers().equals(addresses(links));
    }

    /** Looks a device up, for a client that has come to the MDS this way. */
    public Optional<Described> describe(Client client, UUID id, AddressChoice choice) {
        return Optional.ofNullable(known.getIfPresent(salt(id, client))).map(found -> {
            Device whole = found.device();
            List<List<InetSocketAddress>> chosen = IntStream.range(
                            0, found.links().size())
                    .mapToObj(i -> {
                        Link link = found.links().get(i);
                        return link.info().advertised() != null
                                ? whole.servers().get(i)
                                : choice.among(
                                        whole.servers().get(i), link.reachedAt().getAddress());
                    })
                    .toList();
            return new Described(whole, new Device(whole.type(), chosen, whole.byNfs3()), found.links());
        });
    }

    List<Link> linksOf(Client client, UUID id) {
        Known found = known.getIfPresent(salt(id, client));
        return found == null ? List.of() : found.links();
    }

    /** The background step: forgets the devices of DSs that have moved, and recalls the layouts that name them. */
    public void withdrawMoved() {
        Set<Integer> moved = new HashSet<>();
        known.asMap().forEach((hash, entry) -> {
            if (hasMoved(entry.device(), entry.links())) {
                known.invalidate(hash);
                entry.links().forEach(link -> moved.add(link.number()));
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
}

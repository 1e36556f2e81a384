package io.pnfsd.mds.restore;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.cluster.source.Origin;
import io.pnfsd.cluster.source.SourceLink;
import io.pnfsd.cluster.store.Batch;
import io.pnfsd.mds.inode.Backlog;
import io.pnfsd.mds.inode.Content;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Ownership;
import io.pnfsd.mds.inode.Stamps;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.mds.namespace.ExtendedAttributes;
import io.pnfsd.mds.namespace.NrvTerms;
import io.pnfsd.mds.store.Keys;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nrv.acl.Acl;
import io.pnfsd.nrv.store.AttributePage;
import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.Listing;
import io.pnfsd.nrv.store.Node;
import io.pnfsd.nrv.store.NrvException;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import org.slf4j.LoggerFactory;

/**
 * A file of the backing store, with all of it that the MDS keeps.
 *
 * @param target a symbolic link's
 * @param attributes its {@code user.} extended attributes, without that prefix
 * @param dropped how many other extended attributes NFS cannot carry
 * @param altered whether it is not as it was in the snapshot, or not all of it could be read
 */
@SuppressWarnings("ArrayRecordComponent")
public record Arrival(
        Node node, byte[] target, List<AttributePage.Item> attributes, Acl acl, int dropped, boolean altered) {
    /** Fails only for an outage: one file that cannot be read must not hold up its directory. */
    public static CompletableFuture<Arrival> fetch(SourceLink link, Node node) {
        Arrival bare = new Arrival(
                node, new byte[0], List.of(), Acl.NONE, 0, node.attributes().outdated());
        CompletableFuture<Arrival> linked = node.attributes().kind() != FileKind.SYMLINK
                ? CompletableFuture.completedFuture(bare)
                : link.call(store -> store.readLink(node.handle()))
                        .thenApply(target -> new Arrival(node, target, List.of(), Acl.NONE, 0, bare.altered()))
                        .exceptionally(bare::despite);
        return !node.attributes().hasExtendedAttributes()
                ? linked
                : linked.thenCompose(arrival -> arrival.withAttributes(link, 0).exceptionally(arrival::despite));
    }

    private Arrival despite(Throwable failure) {
        if (failure.getCause() instanceof NrvException refusal && !refusal.isOutage()) {
            LoggerFactory.getLogger(Arrival.class)
                    .warn("cannot restore all of a file: {}", SourceLink.reasonOf(refusal));
            return new Arrival(node, target, attributes, isLink() ? Acl.NONE : Acl.UNKNOWN, dropped, true);
        }
        throw new CompletionException(Objects.requireNonNullElse(failure.getCause(), failure));
    }

    /** A link's permissions mean nothing. */
    private boolean isLink() {
        return node.attributes().kind() == FileKind.SYMLINK;
    }

    private CompletableFuture<Arrival> withAttributes(SourceLink link, int seen) {
        return link.call(store -> store.extendedAttributes(node.handle(), seen)).thenCompose(page -> {
            Arrival more = with(page.items());
            return page.end() || page.items().isEmpty()
                    ? CompletableFuture.completedFuture(more)
                    : more.withAttributes(link, seen + page.items().size());
        });
    }

    private Arrival with(List<AttributePage.Item> items) {
        List<AttributePage.Item> kept = new ArrayList<>(attributes);
        Acl acls = acl;
        int left = dropped;
        for (AttributePage.Item item : items) {
            Optional<AttributePage.Item> user = NrvTerms.unqualified(item.name())
                    .map(name -> new AttributePage.Item(name, item.value()))
                    .filter(Arrival::fits);
            if (Acl.isHeldIn(item.name())) {
                acls = isLink() ? acls : acls.and(Acl.of(item.name(), item.value()));
            } else if (user.isPresent() && kept.size() < ExtendedAttributes.MAX_PER_FILE) {
                kept.add(user.get());
            } else {
                left++;
            }
        }
        return new Arrival(node, target, kept, acls, left, altered);
    }

    private static boolean fits(AttributePage.Item item) {
        return item.name().length <= ExtendedAttributes.MAX_NAME_BYTES
                && item.value().length <= ExtendedAttributes.MAX_VALUE_BYTES;
    }

    /** Whether a volume can hold such a file at all. */
    public boolean isUsable() {
        FileAttributes about = node.attributes();
        return about.kind() == FileKind.SYMLINK
                ? target.length > 0 && target.length <= Content.Symlink.MAX_BYTES
                : about.size() >= 0 && about.size() <= Nfs.MAX_FILE_BYTES && about.blocks() >= 0;
    }

    boolean hasOtherNames() {
        return node.attributes().kind() != FileKind.DIRECTORY
                && node.attributes().links() > 1;
    }

    long memoryBytes() {
        return target.length
                + attributes.stream()
                        .mapToLong(item -> item.name().length + item.value().length)
                        .sum();
    }

    /** A file that was emptied after the snapshot gets one byte, so that reading it fails like any other that changed. */
    private static Content.Regular regular(Origin origin, boolean outdated) {
        if (origin.size() > 0) {
            return new Content.Regular(origin.size(), 0, null, origin);
        }
        return outdated
                ? new Content.Regular(1, 0, null, new Origin(origin.source(), origin.handle(), 1, 0))
                : Content.Regular.allHoles(0, 0);
    }

    /** Puts it into the store as a new inode, whose blocks or names are ABSENT. */
    @CanIgnoreReturnValue
    Inode addTo(Transaction transaction, FileId id, long parent, long source, long change) {
        FileAttributes about = node.attributes();
        Origin origin = Origin.of(source, node);
        int links = Math.max(about.links(), about.kind() == FileKind.DIRECTORY ? 2 : 1);
        Content content = switch (about.kind()) {
            case REGULAR -> regular(origin, about.outdated());
            case DIRECTORY ->
                Content.Directory.emptyIn(parent).with(new Content.Unread(origin, Listing.START, links - 2));
            case SYMLINK -> new Content.Symlink(target);
            case BLOCK_DEVICE, CHARACTER_DEVICE ->
                new Content.Special(NrvTerms.typeOf(about.kind()), about.major(), about.minor());
            case SOCKET, FIFO -> new Content.Special(NrvTerms.typeOf(about.kind()), 0, 0);
        };
        Batch batch = transaction.batch();
        attributes.forEach(
                item -> batch.put(Keys.extendedAttribute(id, item.name()), out -> out.putOpaque(item.value())));
        Backlog.Tally.IMPORTED_BYTES.add(batch, id.volume(), about.kind() == FileKind.REGULAR ? origin.usedBytes() : 0);
        Backlog.Tally.DROPPED_ATTRIBUTES.add(batch, id.volume(), dropped);
        int mode = about.mode() & Ownership.ALL_BITS;
        if (acl.saysMoreThan(mode)) {
            LostAcls.add(batch, id, mode);
        }
        return transaction.put(new Inode(
                id,
                new Ownership(
                        about.uid(),
                        about.gid(),
                        about.kind() == FileKind.DIRECTORY ? acl.narrowDirectory(mode, about.gid()) : acl.narrow(mode)),
                links,
                new Stamps(about.accessed(), about.modified(), about.changed(), change),
                content));
    }
}

package io.pnfsd.mds.cache;

import io.pnfsd.cluster.source.Origin;
import io.pnfsd.cluster.source.Source;
import io.pnfsd.mds.inode.Content;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.Ownership;
import io.pnfsd.mds.inode.Stamps;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.mds.namespace.NrvTerms;
import io.pnfsd.mds.restore.Arrival;
import io.pnfsd.mds.restore.LostAcls;
import io.pnfsd.mds.store.Keys;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nrv.acl.Acl;
import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.Node;
import org.jspecify.annotations.Nullable;

/** Makes a cache's inodes in the image of the origin's files. */
record Images(Inodes inodes, Ties ties) {
    /** Gives a file of the origin the inode {@code id}, of which all blocks or names are ABSENT. */
    Inode add(Transaction transaction, FileId id, FileId parent, Arrival arrival, long createVerifier) {
        FileAttributes about = arrival.node().attributes();
        Content content = switch (about.kind()) {
            case REGULAR -> regular(arrival.node(), createVerifier, null);
            case DIRECTORY -> Content.Directory.emptyIn(parent.number());
            case SYMLINK -> new Content.Symlink(arrival.target());
            case BLOCK_DEVICE, CHARACTER_DEVICE, SOCKET, FIFO ->
                new Content.Special(NrvTerms.typeOf(about.kind()), about.major(), about.minor());
        };
        ties.add(transaction, id, arrival.node(), !arrival.acl().equals(Acl.UNKNOWN));
        setExtendedAttributes(transaction, id, arrival);
        if (arrival.acl().saysMoreThan(about.mode())) {
            LostAcls.add(transaction.batch(), id, about.mode());
        }
        return transaction.put(image(id, about, arrival.acl().narrow(about.mode()), content));
    }

    /** The mode to show for a new version of a file. Once dismissed, it is listed again only if that mode changes. */
    int modeOf(Transaction transaction, Inode old, FileAttributes about, Acl acl) {
        int mode = acl.narrow(about.mode());
        if (!acl.saysMoreThan(about.mode())) {
            LostAcls.remove(transaction.batch(), old.id());
        } else if (mode != old.ownership().mode()) {
            LostAcls.add(transaction.batch(), old.id(), about.mode());
        }
        return mode;
    }

    /** An inode as a new version of its file has it. It keeps its DSs and its entries. */
    Inode updated(Inode old, Node node, int mode) {
        return image(
                old.id(),
                node.attributes(),
                mode,
                old.content() instanceof Content.Regular file
                        ? regular(node, file.createVerifier(), file.storage())
                        : old.content());
    }

    /** Even an empty file has an origin, which is what marks it as cached. */
    private Content regular(Node node, long createVerifier, @Nullable Storage storage) {
        return new Content.Regular(
                node.attributes().size(), createVerifier, storage, Origin.of(Source.idOfCache(ties.volume()), node));
    }

    private Inode image(FileId id, FileAttributes about, int mode, Content content) {
        return new Inode(
                id,
                new Ownership(about.uid(), about.gid(), mode & Ownership.ALL_BITS),
                Math.max(1, about.links()),
                new Stamps(about.accessed(), about.modified(), about.changed(), inodes.tick()),
                content);
    }

    void setExtendedAttributes(Transaction transaction, FileId file, Arrival arrival) {
        inodes.extendedAttributeNames(file).forEach(name -> setExtendedAttribute(transaction, file, name, null));
        arrival.attributes().forEach(item -> setExtendedAttribute(transaction, file, item.name(), item.value()));
    }

    static void setExtendedAttribute(Transaction transaction, FileId file, byte[] name, byte @Nullable [] value) {
        if (value == null) {
            transaction.batch().delete(Keys.extendedAttribute(file, name));
        } else {
            transaction.batch().put(Keys.extendedAttribute(file, name), out -> out.putOpaque(value));
        }
    }
}

package io.pnfsd.mds.inode;

import io.pnfsd.cluster.source.Origin;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.FileType;
import io.pnfsd.nfs.wire.Times;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;

/** How an inode is stored. */
final class InodeFormat {
    private InodeFormat() {}

    static void encode(Inode inode, XdrOut out) {
        Ownership ownership = inode.ownership();
        out.putInt(ownership.uid())
                .putInt(ownership.gid())
                .putInt(ownership.mode())
                .putInt(inode.links());
        Times.encode(inode.stamps().accessed(), out);
        Times.encode(inode.stamps().modified(), out);
        Times.encode(inode.stamps().changed(), out);
        out.putLong(inode.stamps().change()).putInt(inode.type().code());
        if (inode.content() instanceof Content.Regular regular) {
            out.putLong(regular.size())
                    .putLong(regular.createVerifier())
                    .putOptional(regular.storage(), StorageFormat::encode);
            out.putOptional(regular.origin(), Origin::encode);
        } else if (inode.content() instanceof Content.Directory directory) {
            out.putLong(directory.parent()).putLong(directory.entries()).putLong(directory.nextCookie());
            out.putOptional(directory.unread(), (unread, to) -> {
                unread.origin().encode(to);
                to.putLong(unread.cookie()).putInt(unread.subdirectories());
            });
        } else if (inode.content() instanceof Content.Symlink link) {
            out.putOpaque(link.target());
        } else if (inode.content() instanceof Content.Special special) {
            out.putInt(special.major()).putInt(special.minor());
        }
    }

    static Inode decode(FileId id, XdrIn in) {
        Ownership ownership = new Ownership(in.getInt(), in.getInt(), in.getInt());
        int links = in.getInt();
        Stamps stamps = new Stamps(Times.decode(in), Times.decode(in), Times.decode(in), in.getLong());
        FileType type = FileType.decode(in);
        Content content = switch (type) {
            case REGULAR ->
                new Content.Regular(
                        in.getLong(),
                        in.getLong(),
                        in.getBoolean() ? StorageFormat.decode(in) : null,
                        in.getBoolean() ? Origin.decode(in) : null);
            case DIRECTORY ->
                new Content.Directory(
                        in.getLong(),
                        in.getLong(),
                        in.getLong(),
                        in.getBoolean() ? new Content.Unread(Origin.decode(in), in.getLong(), in.getInt()) : null);
            case SYMLINK -> new Content.Symlink(in.getOpaque(Content.Symlink.MAX_BYTES));
            default -> new Content.Special(type, in.getInt(), in.getInt());
        };
        return new Inode(id, ownership, links, stamps, content);
    }
}

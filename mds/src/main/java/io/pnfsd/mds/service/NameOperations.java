package io.pnfsd.mds.service;

import io.pnfsd.mds.inode.Content;
import io.pnfsd.mds.namespace.Namespace;
import io.pnfsd.mds.tree.NameActions;
import io.pnfsd.mds.tree.Place;
import io.pnfsd.mds.tree.Tree;
import io.pnfsd.nfs.wire.Attribute;
import io.pnfsd.nfs.wire.Bitmap;
import io.pnfsd.nfs.wire.FileType;
import io.pnfsd.nfs.wire.Name;
import io.pnfsd.nfs.wire.Op;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.util.Map;

/** The operations that make, link, remove and rename names, and READLINK. */
record NameOperations(Tree tree, NameActions names) {
    void addTo(Map<Op, Operation> table) {
        table.put(Op.CREATE, this::create);
        table.put(Op.LINK, this::link);
        table.put(Op.REMOVE, this::remove);
        table.put(Op.RENAME, this::rename);
        table.put(Op.READLINK, this::readLink);
    }

    private void create(Cursor cursor, XdrIn in, XdrOut out) {
        Place directory = cursor.current();
        FileType type = FileType.decode(in);
        Content content = switch (type) {
            case DIRECTORY -> Content.Directory.emptyIn(directory.id().number());
            case SYMLINK -> NameActions.decodeSymlink(in);
            case BLOCK_DEVICE, CHARACTER_DEVICE -> new Content.Special(type, in.getInt(), in.getInt());
            case SOCKET, FIFO -> new Content.Special(type, 0, 0);
            case REGULAR -> throw Status.BADTYPE.error(); // OPEN makes those.
        };
        Name name = Name.decode(in);
        AttributeDecoder.Decoded attributes =
                AttributeDecoder.decode(in, cursor.compound().minorVersion());
        Namespace.Created created = names.createNew(directory, name, content, attributes.change());
        cursor.moveTo(directory.at(created.inode().id()));
        created.change().encode(out);
        attributes.named().without(Bitmap.of(Attribute.SIZE)).encode(out);
    }

    private void link(Cursor cursor, XdrIn in, XdrOut out) {
        Name name = Name.decode(in);
        names.link(cursor.client(), cursor.saved(), cursor.current(), name).encode(out);
    }

    private void remove(Cursor cursor, XdrIn in, XdrOut out) {
        names.remove(cursor.client(), cursor.current(), Name.decode(in), anyType -> {})
                .encode(out);
    }

    private void rename(Cursor cursor, XdrIn in, XdrOut out) {
        Name oldName = Name.decode(in);
        Name newName = Name.decode(in);
        Namespace.Renamed renamed = names.rename(cursor.client(), cursor.saved(), oldName, cursor.current(), newName);
        renamed.from().encode(out);
        renamed.to().encode(out);
    }

    private void readLink(Cursor cursor, XdrIn in, XdrOut out) {
        out.putOpaque(tree.inode(cursor.current()).linkTarget());
    }
}

package io.pnfsd.deploy.client;

import io.pnfsd.nfs.wire.Attribute;
import io.pnfsd.nfs.wire.Bitmap;
import io.pnfsd.nfs.wire.FileType;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nfs.wire.Times;
import io.pnfsd.nfs.xdr.XdrIn;
import java.time.Instant;
import java.util.Optional;

/**
 * What {@code ls} and {@code cp} need to know of a file.
 *
 * @param fileSystem with {@code fileId}, tells the file from all others on its server
 * @param mode the permission bits, without the type
 */
public record Stat(
        FileType type,
        long size,
        String fileSystem,
        long fileId,
        int mode,
        int links,
        String owner,
        String group,
        Instant modified) {
    static final Bitmap ATTRIBUTES = Bitmap.of(
            Attribute.TYPE,
            Attribute.SIZE,
            Attribute.FSID,
            Attribute.FILEID,
            Attribute.MODE,
            Attribute.NUMLINKS,
            Attribute.OWNER,
            Attribute.OWNER_GROUP,
            Attribute.TIME_MODIFY);

    private static final int MAX_BYTES = 4096;

    static Stat decode(XdrIn attributes) {
        return decodeIfWhole(attributes).orElseThrow(Status.ATTRNOTSUPP::error);
    }

    static Optional<Stat> decodeIfWhole(XdrIn attributes) {
        boolean isWhole = Bitmap.decode(attributes).equals(ATTRIBUTES);
        XdrIn in = new XdrIn(attributes.getView(MAX_BYTES));
        return isWhole ? Optional.of(decodeValues(in)) : Optional.empty();
    }

    private static Stat decodeValues(XdrIn in) {
        return new Stat(
                FileType.decode(in),
                in.getLong(),
                in.getUuid().toString(),
                in.getLong(),
                in.getInt(),
                in.getInt(),
                in.getString(Nfs.MAX_OPAQUE_BYTES),
                in.getString(Nfs.MAX_OPAQUE_BYTES),
                Times.decode(in));
    }

    public boolean isDirectory() {
        return type == FileType.DIRECTORY;
    }

    public boolean isLink() {
        return type == FileType.SYMLINK;
    }
}

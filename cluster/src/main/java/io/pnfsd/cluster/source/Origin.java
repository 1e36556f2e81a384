package io.pnfsd.cluster.source;

import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.Node;

/**
 * Where the value of something ABSENT is: a file or a directory in a {@link Source}.
 *
 * @param size how much of a file still counts. A truncation lowers it, and nothing raises it.
 * @param usedBytes how much of that is not holes, at most
 */
public record Origin(long source, Handle handle, long size, long usedBytes) {
    /** Stands for a data file's donors where a source's id would be. Those of restores lie above it, and those of caches below. */
    public static final long DONORS = -1;

    /** The source of a file in a snapshot of this cluster. Its handle has the snapshot's number and the file's. */
    public static final long THIS_CLUSTER = Long.MAX_VALUE;

    public static Origin of(long source, Node node) {
        FileAttributes attributes = node.attributes();
        long blocks = Math.min(attributes.blocks(), Blocks.covering(attributes.size()));
        return new Origin(source, node.handle(), attributes.size(), blocks * Blocks.BYTES);
    }

    public static Origin decode(XdrIn in) {
        return new Origin(in.getLong(), decodeHandle(in), in.getLong(), in.getLong());
    }

    public void encode(XdrOut out) {
        encodeHandle(handle, out.putLong(source));
        out.putLong(size).putLong(usedBytes);
    }

    public static Handle decodeHandle(XdrIn in) {
        return new Handle(in.getLong(), in.getLong(), in.getLong(), in.getLong());
    }

    public static void encodeHandle(Handle handle, XdrOut out) {
        out.putLong(handle.fsid())
                .putLong(handle.snapshot())
                .putLong(handle.file())
                .putLong(handle.generation());
    }

    /** Whether it is the file of a cache volume, whose blocks are never all to be fetched. */
    public boolean isCached() {
        return source < DONORS;
    }

    public Origin cutTo(long newSize) {
        return newSize >= size
                ? this
                : new Origin(source, handle, newSize, Math.min(usedBytes, Blocks.covering(newSize) * Blocks.BYTES));
    }

    /** Whether the store would give whole blocks of zeros that are worth asking about first. */
    public boolean hasHoles() {
        return usedBytes < size;
    }
}

package io.pnfsd.mds.data;

import io.pnfsd.layout.DataHandle;
import io.pnfsd.layout.IoMode;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.state.HeldLayouts;
import io.pnfsd.nfs.wire.FileId;

/** The right to make DS handles for a file, as it was at one moment. Close it once they are on record or used. */
public record Ticket(
        FileId file, long size, boolean isSetId, boolean isSparse, Storage storage, IoMode mode, HeldLayouts.Use use)
        implements AutoCloseable {
    public byte[] handle(Link link, Copy copy, long pass) {
        boolean writable = mode == IoMode.WRITE;
        boolean sizeIsKnown = !storage.hasIntent() || storage.stripes().width() == 1;
        // A power cut may take a data file that was never synced, and its writer must be able to make it again.
        boolean mustExist = copy.sealed() || (!writable && copy.seen().exists());
        return link.sign(new DataHandle(
                copy.dataFile(file),
                storage.stripes(),
                storage.epoch(),
                copy.resetEpoch(),
                pass,
                size,
                writable,
                sizeIsKnown,
                mustExist));
    }

    /** Whether I/O on a copy may have to wait for a backing store or a donor. */
    boolean mayFetch(Copy copy) {
        return isSparse || copy.isFilling();
    }

    @Override
    public void close() {
        use.close();
    }
}

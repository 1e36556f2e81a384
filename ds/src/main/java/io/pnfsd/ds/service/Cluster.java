package io.pnfsd.ds.service;

import io.netty.buffer.ByteBuf;
import io.pnfsd.layout.DataHandle;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.NfsException;

/** What a client's request may need of other nodes. Both methods wait, and throw {@link NfsException} if they fail. */
public interface Cluster {
    /** How long the file is now, by the MDS. */
    long sizeOf(FileId file);

    /** Writes bytes of another column stably to its replicas. It borrows {@code data}. */
    void forward(DataHandle handle, long offset, ByteBuf data);
}

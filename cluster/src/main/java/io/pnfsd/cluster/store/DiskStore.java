package io.pnfsd.cluster.store;

import java.nio.file.Path;

/** A {@link Store} that is made of files. */
public interface DiskStore extends Store {
    /** Makes a new directory that opens as this store is now. On the same file system, it copies next to nothing. */
    void checkpoint(Path target);
}

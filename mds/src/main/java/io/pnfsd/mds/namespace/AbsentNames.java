package io.pnfsd.mds.namespace;

import io.pnfsd.mds.inode.Inode;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.wire.Name;

/** Brings in the names of directories that are ABSENT. To wait for that, each method throws {@link Blocking.Suspended}. */
public interface AbsentNames {
    /** For a namespace in which nothing is ABSENT. */
    AbsentNames NONE = new AbsentNames() {
        @Override
        public void settleName(Inode directory, Name name) {}

        @Override
        public void requireAll(Inode directory) {}
    };

    /** Returns once the directory's entries tell whether it has this name. */
    void settleName(Inode directory, Name name);

    /** Returns only if the directory has no names but its entries. */
    void requireAll(Inode directory);
}

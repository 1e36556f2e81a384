package io.pnfsd.nrv.directory;

import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreError;

/**
 * A file as it was found in a tree, and its id there.
 *
 * <p>An id is the inode number, with a hash of the birth time in its upper half to tell apart the files that use one
 * inode in turn, under a mask for each file system. The mask comes from where that is mounted, as device numbers
 * change over a reboot.
 */
record Place(Location location, Stat stat, long mask, long parentId, int depth) {
    static final long ROOT_ID = 1L << 62;
    static final int MAX_DEPTH = 8192;

    static Place root(Location location, Stat stat) {
        return new Place(location, stat, ROOT_ID ^ unmasked(stat), ROOT_ID, 0);
    }

    Place child(Location at, Stat found) throws NrvException {
        if (depth == MAX_DEPTH) {
            throw new NrvException(StoreError.NAME_TOO_LONG, at + ": more than " + MAX_DEPTH + " directories deep");
        }
        // On an overlay, files have the device of their layer, so only a directory's device counts.
        boolean mounted = found.mountRoot() || (found.isDirectory() && found.device() != stat.device());
        long id = id();
        return new Place(
                at, found, mounted ? new Digest().add(id).add(at.name()).value() : mask, id, depth + 1);
    }

    long id() {
        return mask ^ unmasked(stat);
    }

    byte[] name() {
        return location.name();
    }

    /** The same file with newer attributes. */
    Place with(Stat newer) {
        return new Place(location, newer, mask, parentId, depth);
    }

    private static long unmasked(Stat stat) {
        return stat.inode() ^ (new Digest().add(stat.born()).value() << Integer.SIZE);
    }
}

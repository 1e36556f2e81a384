package io.pnfsd.mds.cache;

import io.pnfsd.cluster.source.Origin;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.Node;

/**
 * What ties an inode of a cache volume to its file at the origin.
 *
 * @param change the origin's change counter, in the version that is cached
 * @param whole false if somebody else's change has been noticed, and its extended attributes have not been fetched since
 * @param listed whether a directory's entries are exactly the names of that version. Otherwise each is only a hint.
 * @param serial that of a regular file's last placement
 * @param patches how many ranges of its present placement have been made ABSENT again
 * @param narrowed false if the inode is from format 1, whose modes take no account of ACLs
 */
record Tie(Handle handle, long change, boolean whole, boolean listed, int serial, int patches, boolean narrowed) {
    static Tie to(Node node, boolean whole) {
        return new Tie(node.handle(), node.attributes().change(), whole, false, 0, 0, true);
    }

    /** Whether what is cached is of the version that has these attributes. */
    boolean matches(FileAttributes about) {
        return whole && change == about.change() && (narrowed || !about.hasExtendedAttributes());
    }

    Tie at(FileAttributes about, boolean isWhole, boolean staysListed) {
        return new Tie(handle, about.change(), isWhole, listed && staysListed, serial, patches, true);
    }

    Tie listed(boolean isListed) {
        return new Tie(handle, change, whole, isListed, serial, patches, narrowed);
    }

    Tie placedAgain(int leastSerial) {
        return new Tie(handle, change, whole, listed, Math.max(serial + 1, leastSerial), 0, narrowed);
    }

    Tie patched() {
        return new Tie(handle, change, whole, listed, serial, patches + 1, narrowed);
    }

    static Tie decode(XdrIn in) {
        return new Tie(
                Origin.decodeHandle(in),
                in.getLong(),
                in.getBoolean(),
                in.getBoolean(),
                in.getInt(),
                in.getInt(),
                in.remaining() > 0 && in.getBoolean());
    }

    void encode(XdrOut out) {
        Origin.encodeHandle(handle, out);
        out.putLong(change)
                .putBoolean(whole)
                .putBoolean(listed)
                .putInt(serial)
                .putInt(patches)
                .putBoolean(narrowed);
    }
}

package io.pnfsd.mds.namespace;

import io.pnfsd.mds.inode.Inode;
import io.pnfsd.nfs.xdr.XdrOut;

/** A file's change attribute just before and just after one change ({@code change_info4}). */
public record ChangeInfo(long before, long after) {
    public static ChangeInfo none(Inode directory) {
        return new ChangeInfo(directory.stamps().change(), directory.stamps().change());
    }

    public void encode(XdrOut out) {
        out.putBoolean(true).putLong(before).putLong(after);
    }
}

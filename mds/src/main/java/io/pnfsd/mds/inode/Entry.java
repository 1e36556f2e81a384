package io.pnfsd.mds.inode;

import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.Name;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;

/** A name in a directory. */
public record Entry(Name name, FileId file, long cookie) {
    public static Entry decode(XdrIn in) {
        return new Entry(Name.decode(in), FileId.decode(in), in.getLong());
    }

    void encode(XdrOut out) {
        name.encode(out);
        file.encode(out);
        out.putLong(cookie);
    }
}

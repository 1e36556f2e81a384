package io.pnfsd.mds.service;

import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;

/** One NFS operation of the MDS. See {@link Role.Operations#run}. */
interface Operation {
    void run(Cursor cursor, XdrIn in, XdrOut out);
}

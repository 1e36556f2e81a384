package io.pnfsd.mds.state;

import io.pnfsd.nfs.session.Client;
import io.pnfsd.nfs.wire.FileId;

/** All the opens of one file by one open-owner. */
final class Open extends State {
    final String owner;
    volatile Share share = Share.NONE;

    /** See {@link Losses}. */
    boolean mayLackItsLocks;

    Open(Client client, FileId file, int boot, long serial, String owner) {
        super(client, file, boot, serial);
        this.owner = owner;
    }

    @Override
    int heapBytes() {
        return HEAP_BYTES + owner.length();
    }
}

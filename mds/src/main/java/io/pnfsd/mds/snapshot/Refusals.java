package io.pnfsd.mds.snapshot;

import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.wire.NfsException;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreError;
import java.io.IOException;

/** Turns the statuses of NFS into the errors of NRV. */
public final class Refusals {
    private Refusals() {}

    /** Runs {@code work} to its end, waiting for whatever is ABSENT. */
    public static <T> T translated(Blocking.Attempt<T> work) throws IOException {
        try {
            return Blocking.patiently(work);
        } catch (NfsException e) {
            throw of(e.status());
        }
    }

    private static NrvException of(Status status) {
        return switch (status) {
            case NOENT, NOXATTR -> new NrvException(StoreError.NOT_FOUND, "there is no such name");
            case EXIST -> new NrvException(StoreError.EXISTS, "the name is taken");
            case NOTDIR -> new NrvException(StoreError.NOT_DIRECTORY, "it is not a directory");
            case ISDIR -> new NrvException(StoreError.IS_DIRECTORY, "it is a directory");
            case NOTEMPTY -> new NrvException(StoreError.NOT_EMPTY, "the directory is not empty");
            case NAMETOOLONG -> new NrvException(StoreError.NAME_TOO_LONG, "the name is too long");
            case NOSPC -> new NrvException(StoreError.NO_SPACE, "the volume is full");
            case ROFS -> new NrvException(StoreError.READ_ONLY, "a snapshot never changes");
            case ACCESS, PERM -> new NrvException(StoreError.DENIED, "that is not allowed for this file");
            case STALE -> new NrvException(StoreError.STALE, "the file, its snapshot or its volume has been deleted");
            case NOTSUPP -> new NrvException(StoreError.NOT_SUPPORTED, "the cluster cannot store that");
            case DELAY, GRACE -> new NrvException(StoreError.BUSY, "the cluster waits for a data server or a client");
            case INVAL, SYMLINK, WRONG_TYPE, BADNAME, BADCHAR, FBIG, MLINK ->
                new NrvException(StoreError.INVALID, "the request does not fit the file: " + status);
            default ->
                new NrvException(StoreError.IO, "the cluster cannot read or write the file; see 'pnfsd status' there");
        };
    }
}

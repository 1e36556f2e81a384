package io.pnfsd.nrv.store;

import java.io.IOException;

/** A request that failed. Its message is one line for an administrator, and travels with the response. */
public final class NrvException extends IOException {
    private static final long serialVersionUID = 1;

    private final NrvStatus status;
    private final StoreError error;

    public NrvException(NrvStatus status, StoreError error, String message) {
        super(message);
        this.status = status;
        this.error = error;
    }

    public NrvException(StoreError error, String message) {
        this(NrvStatus.OK, error, message);
    }

    public NrvStatus status() {
        return status;
    }

    public StoreError error() {
        return error;
    }

    /** Whether the store as a whole is out of reach, so that waiting may help. Otherwise it has refused this request. */
    public boolean isOutage() {
        return status != NrvStatus.OK || error == StoreError.BUSY;
    }
}

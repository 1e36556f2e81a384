package io.pnfsd.nfs.client;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Op;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nfs.xdr.XdrIn;

/** Walks the results of a compound, in order. */
public final class Reply {

    private final XdrIn in;
    private final Status status;

    public Reply(XdrIn in) {
        this.in = in;
        status = Status.decode(in);
        in.skipOpaque(Nfs.MAX_OPAQUE_BYTES);
        in.skip(Integer.BYTES);
    }

    /** The status of the last operation that ran. */
    public Status status() {
        return status;
    }

    /**
     * Moves to the body of the next result of {@code op}, past SEQUENCE and results that have no body.
     *
     * @throws NfsException if it or an operation before it failed
     */
    @CanIgnoreReturnValue
    public XdrIn next(Op op) {
        while (true) {
            if (in.remaining() == 0 && status != Status.OK) {
                throw status.error();
            }
            int found = in.getInt();
            Status result = Status.decode(in);
            if (result != Status.OK) {
                throw result.error();
            }
            if (found == op.code()) {
                return in;
            }
            if (found == Op.SEQUENCE.code()) {
                in.skip(Nfs.SEQUENCE_RESULT_BYTES);
            }
        }
    }
}

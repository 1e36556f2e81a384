package io.pnfsd.nfs.wire;

import io.pnfsd.nfs.xdr.XdrOut;
import java.util.function.Consumer;

/** An operation's failure. These are everyday answers, so they carry no stack trace. */
public final class NfsException extends RuntimeException {
    private static final long serialVersionUID = 1;

    private final Status status;
    private final transient Consumer<XdrOut> detail;

    /** {@code detail} writes what follows the status, for the few failures that have a body. */
    public NfsException(Status status, Consumer<XdrOut> detail) {
        super(status.name(), null, false, false);
        this.status = status;
        this.detail = detail;
    }

    public Status status() {
        return status;
    }

    public void encodeDetail(XdrOut out) {
        detail.accept(out);
    }
}

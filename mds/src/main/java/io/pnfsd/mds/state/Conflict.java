package io.pnfsd.mds.state;

import io.pnfsd.nfs.session.Client;
import io.pnfsd.nfs.wire.NfsException;

/** Another client's state is in the way. If that client's lease has run out, it is made to give way instead. */
public final class Conflict extends RuntimeException {
    private static final long serialVersionUID = 1;

    private final transient Client holder;
    private final NfsException refusal;

    Conflict(Client holder, NfsException refusal) {
        super(refusal.getMessage(), null, false, false);
        this.holder = holder;
        this.refusal = refusal;
    }

    public Client holder() {
        return holder;
    }

    public NfsException refusal() {
        return refusal;
    }
}

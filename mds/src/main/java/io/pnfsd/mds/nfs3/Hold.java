package io.pnfsd.mds.nfs3;

import io.pnfsd.cluster.node.Timing;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.wire.NfsException;
import io.pnfsd.nfs.wire.Status;
import java.time.Duration;

/** Keeps a call that cannot be done yet, without a thread. Told to come again, Linux sleeps for 5 s and libnfs gives up. */
public record Hold(Timing time, long beganNanos) {
    /** A held call takes one of its connection's places. */
    private static final Duration LONGEST = Duration.ofSeconds(10);

    private static final Duration PAUSE = Duration.ofMillis(100);

    public Hold(Timing time) {
        this(time, time.nanos());
    }

    /** Unwinds the call if {@code work} says that it is too early. */
    public void around(Runnable work) {
        try {
            work.run();
        } catch (NfsException e) {
            if (e.status() != Status.DELAY && e.status() != Status.GRACE) {
                throw e;
            }
            throw time.hasPassed(LONGEST, beganNanos)
                    ? Status.DELAY.error()
                    : new Blocking.Suspended(time.after(PAUSE));
        }
    }
}

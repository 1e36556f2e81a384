package io.pnfsd.nfs.meter;

import io.pnfsd.nfs.rpc.Call;
import io.pnfsd.nfs.wire.Op;
import io.pnfsd.nfs.wire.Procedure3;
import io.pnfsd.nfs.wire.Status;
import java.util.Arrays;
import java.util.concurrent.atomic.AtomicLongArray;
import java.util.concurrent.atomic.LongAdder;

/** Counts and times what one version of NFS does on one server. It is on the fast path, so all is laid out ahead. */
public final class OperationMeters {
    private static final int OPERATIONS = Op.values().length;
    private static final int STATUSES = Status.values().length;

    private final int version;
    private final Latencies[] latencies = new Latencies[OPERATIONS];
    private final AtomicLongArray errors = new AtomicLongArray(OPERATIONS * STATUSES);
    private final LongAdder readBytes = new LongAdder();
    private final LongAdder writtenBytes = new LongAdder();

    public OperationMeters(int version) {
        this.version = version;
        Arrays.setAll(latencies, unused -> new Latencies());
    }

    public int version() {
        return version;
    }

    public void record(Op op, Status status, long nanos) {
        latencies(op).add(nanos);
        if (status != Status.OK) {
            errors.incrementAndGet(indexOf(op, status));
        }
    }

    @SuppressWarnings("EnumOrdinal") // It never leaves this object.
    public Latencies latencies(Op op) {
        return latencies[op.ordinal()];
    }

    public long errors(Op op, Status status) {
        return errors.get(indexOf(op, status));
    }

    @SuppressWarnings("EnumOrdinal")
    private static int indexOf(Op op, Status status) {
        return op.ordinal() * STATUSES + status.ordinal();
    }

    /** The file data that a DS has given out. */
    public LongAdder readBytes() {
        return readBytes;
    }

    public LongAdder writtenBytes() {
        return writtenBytes;
    }

    /** Counts and logs a call of NFSv3 that has not been ended yet. */
    public void record(Procedure3 procedure, Status status, long beganNanos, Call call) {
        long nanos = System.nanoTime() - beganNanos;
        record(procedure.countedAs(), status, nanos);
        OperationLog.write(version, procedure.countedAs(), status, nanos, call);
    }
}

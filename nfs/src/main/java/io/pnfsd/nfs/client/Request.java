package io.pnfsd.nfs.client;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.nfs.wire.Op;
import io.pnfsd.nfs.xdr.XdrOut;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;

/** Builds the operations of a compound. */
public final class Request {
    private record Step(Op op, Consumer<XdrOut> arguments) {}

    private final List<Step> steps = new ArrayList<>();
    private int minorVersion = 1;

    /** Starts with PUTFH. */
    public static Request at(byte[] handle) {
        return new Request().add(Op.PUTFH, out -> out.putOpaque(handle));
    }

    @CanIgnoreReturnValue
    public Request add(Op op) {
        return add(op, out -> {});
    }

    /** {@code arguments} runs each time that the request is sent. */
    @CanIgnoreReturnValue
    public Request add(Op op, Consumer<XdrOut> arguments) {
        steps.add(new Step(op, arguments));
        return this;
    }

    @CanIgnoreReturnValue
    public Request addAll(Request other) {
        steps.addAll(other.steps);
        return inMinorVersion(Math.max(minorVersion, other.minorVersion));
    }

    @CanIgnoreReturnValue
    public Request inMinorVersion(int version) {
        minorVersion = version;
        return this;
    }

    public void encode(XdrOut out) {
        out.putString("").putInt(minorVersion);
        out.putList(
                steps, (step, to) -> step.arguments().accept(to.putInt(step.op().code())));
    }
}

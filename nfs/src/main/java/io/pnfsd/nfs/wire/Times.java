package io.pnfsd.nfs.wire;

import com.google.common.primitives.Longs;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.time.Instant;

/** Encodes {@code nfstime4}. */
public final class Times {
    private Times() {}

    public static Instant decode(XdrIn in) {
        return of(in.getLong(), in.getInt());
    }

    public static Instant of(long seconds, int nanos) {
        if (nanos < 0 || nanos > 999_999_999) {
            throw Status.INVAL.error();
        }
        // As on a local file system, a time beyond the range is clamped.
        return Instant.ofEpochSecond(
                Longs.constrainToRange(seconds, Instant.MIN.getEpochSecond(), Instant.MAX.getEpochSecond()), nanos);
    }

    public static void encode(Instant time, XdrOut out) {
        out.putLong(time.getEpochSecond()).putInt(time.getNano());
    }
}

package io.pnfsd.cluster.control;

import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.time.Duration;
import java.util.Set;

/**
 * The passes that still hold: all from {@code floor} up, and {@code older}. A DS handle names the pass of its client, so
 * a DS can refuse whatever a client has kept from before it lost its access.
 */
public record PassList(long floor, Set<Long> older) {
    /** So that a list fits in one record. */
    public static final int MAX_PASSES = 100_000;

    public static final PassList ALL = new PassList(0, Set.of());

    /** Answers once the list is durable. The result is not used. */
    public static final ControlCall<PassList, Boolean> CALL = new ControlCall<>(
            20, new Codec<>(PassList::encode, PassList::decode), Codec.BOOLEAN, Duration.ofSeconds(10));

    public boolean admits(long pass) {
        return pass >= floor || older.contains(pass);
    }

    public void encode(XdrOut out) {
        out.putLong(floor).putList(older, (pass, to) -> to.putLong(pass));
    }

    public static PassList decode(XdrIn in) {
        return new PassList(in.getLong(), Set.copyOf(in.getList(MAX_PASSES, XdrIn::getLong)));
    }
}

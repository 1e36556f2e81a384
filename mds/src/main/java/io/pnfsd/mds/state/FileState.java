package io.pnfsd.mds.state;

import io.pnfsd.nfs.list.Few;
import io.pnfsd.nfs.rpc.Allowance;
import io.pnfsd.nfs.session.Client;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** All that clients hold on one file. Reach it through {@link StateTable#with}. */
final class FileState {
    final List<State> states = new ArrayList<>(2);
    final Map<Locks.Waiter, Allowance.Portion> waiters = new LinkedHashMap<>(0);

    /** Also in {@link #states}. It is here so that GETATTR can look for one without a lock. */
    volatile @Nullable Delegation writeDelegation;

    /** Requests in progress that are about to get a layout, or that do I/O through the MDS. */
    int pendingReaders;

    int pendingWriters;

    /** Requests in progress that a new delegation would have had to be recalled for. */
    int changers;

    /** Whether a client has been refused a lock because of another's. */
    boolean lockWasDenied;

    /** Whether a lock has been granted since then, so that clients seem to take turns. */
    volatile boolean locksAreContended;

    boolean isEmpty() {
        return states.isEmpty() && pendingReaders == 0 && pendingWriters == 0 && changers == 0;
    }

    <S extends State> Stream<S> all(Class<S> kind) {
        return states.stream().filter(kind::isInstance).map(kind::cast);
    }

    Optional<HeldLayout> layoutOf(Client client) {
        return Few.first(states, state -> state instanceof HeldLayout && state.client.equals(client))
                .map(HeldLayout.class::cast);
    }

    /** Whether the client has an open or a delegation, and if asked, one that lets it write. */
    boolean isOpenBy(Client client, boolean forWriting) {
        return Few.any(
                states,
                state -> state.client.equals(client)
                        && ((state instanceof Open open && (!forWriting || open.share.writes()))
                                || (state instanceof Delegation delegation
                                        && !delegation.revoked
                                        && (!forWriting || delegation.isWritable()))));
    }
}

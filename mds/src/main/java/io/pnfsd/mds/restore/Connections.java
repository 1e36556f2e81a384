package io.pnfsd.mds.restore;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.identity.Secret;
import io.pnfsd.cluster.node.Timing;
import io.pnfsd.cluster.source.Source;
import io.pnfsd.cluster.source.SourceLink;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nrv.client.NrvClient;
import io.pnfsd.nrv.client.NrvUrl;
import io.pnfsd.nrv.store.LockedSnapshot;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.NrvStatus;
import io.pnfsd.nrv.store.RemoteStore;
import io.pnfsd.nrv.store.StoreError;
import io.pnfsd.nrv.transport.NrvLoops;
import java.io.IOException;
import java.security.SecureRandom;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Opens the MDS's links to backing stores. */
public record Connections(NrvLoops loops, Secret secret) {
    /** A store that has answered, and what it has locked. */
    record Opened(SourceLink link, LockedSnapshot snapshot) {}

    private static final Duration STARTING = Duration.ofSeconds(10);
    private static final Duration RETRY_PAUSE = Duration.ofMillis(200);

    SourceLink resume(Source source) throws IOException {
        return source.connect(loops, secret);
    }

    /** Connects and locks, or throws why it could not. With {@code known}, only that source's snapshot will do. */
    Opened open(AdminCalls.SourceRequest request, @Nullable Source known) throws IOException {
        return onceListening(() -> tryOpen(request, known));
    }

    /** Repeats a first contact for as long as the store may still be starting. A refusal by the store itself is final. */
    public static <T> T onceListening(Blocking.Attempt<T> contact) throws IOException {
        long start = Timing.SYSTEM.nanos();
        while (true) {
            try {
                return contact.run();
            } catch (NrvException e) {
                if (e.status() != NrvStatus.CANTSEND
                        || e.error() != StoreError.NONE
                        || Timing.SYSTEM.hasPassed(STARTING, start)) {
                    throw e;
                }
                Timing.SYSTEM.sleep(RETRY_PAUSE);
            }
        }
    }

    private Opened tryOpen(AdminCalls.SourceRequest request, @Nullable Source known) throws IOException {
        NrvUrl url = NrvUrl.parse(request.url());
        RemoteStore store = NrvClient.toSnapshot(
                loops, url, secret.unseal(request.sealedKey()), known == null ? null : known.snapshot());
        try {
            LockedSnapshot locked = Blocking.join(store.snapshot());
            var source = new Source(
                    known == null ? new SecureRandom().nextLong(Long.MAX_VALUE) : known.id(),
                    url,
                    locked.snapshot(),
                    request.sealedKey(),
                    Duration.ofSeconds(request.timeoutSeconds()));
            return new Opened(new SourceLink(source, store, Timing.SYSTEM), locked);
        } catch (IOException | RuntimeException e) {
            if (known == null) {
                store.abandon();
            } else {
                store.close();
            }
            throw e;
        }
    }
}

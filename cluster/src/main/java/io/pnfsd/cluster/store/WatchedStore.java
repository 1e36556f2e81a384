package io.pnfsd.cluster.store;

import io.pnfsd.cluster.node.Timing;
import io.pnfsd.cluster.text.Reason;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * Notices when the store fails or hangs. Without it an MDS can change nothing, and a DS can carry out no fence, so it
 * must then count as down.
 */
public final class WatchedStore extends ForwardingStore {
    private static final Duration PATIENCE = Duration.ofSeconds(20);

    /** Every real key is longer than its table's number here, so deleting this changes nothing.  */
    private static final byte[] PROBE = Store.key('w');

    private final Timing timing;
    private final Runnable onChange;

    /** When each commit that has not ended began. */
    private final Map<Batch, Long> running = new ConcurrentHashMap<>();

    private volatile @Nullable String failure;

    public WatchedStore(Store store, Timing timing) {
        this(store, timing, () -> {});
    }

    /** {@code onChange} runs after each commit that has changed something, and must not wait. */
    public WatchedStore(Store store, Timing timing, Runnable onChange) {
        super(store);
        this.onChange = onChange;
        this.timing = timing;
    }

    /** It does not wait. */
    public Optional<String> trouble() {
        return Optional.ofNullable(failure)
                .or(() -> running.values().stream().anyMatch(since -> timing.nanos() - since > PATIENCE.toNanos())
                        ? Optional.of("its disk has not finished a write in " + PATIENCE.toSeconds() + " s")
                        : Optional.empty());
    }

    /** Throws the {@link #trouble}, if there is any. */
    public void check() throws IOException {
        Optional<String> trouble = trouble();
        if (trouble.isPresent()) {
            throw new IOException(trouble.get());
        }
    }

    /** The background step. A disk that nobody needs is left in peace. */
    public void probe(boolean inUse) {
        if (inUse || failure != null) {
            commit(new Batch().delete(PROBE));
        }
    }

    @Override
    public void commit(Batch batch) {
        running.put(batch, timing.nanos());
        try {
            store.commit(batch);
            if (!batch.changes().isEmpty()) {
                failure = null;
                onChange.run();
            }
        } catch (UncheckedIOException e) {
            failure = Reason.of(e);
            throw e;
        } finally {
            running.remove(batch);
        }
    }
}

package io.pnfsd.cluster.source;

import static java.util.Objects.requireNonNull;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.cluster.node.Timing;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.nfs.rpc.Recurring;
import io.pnfsd.nrv.store.LockedSnapshot;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.NrvStatus;
import io.pnfsd.nrv.store.RemoteStore;
import java.io.IOException;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.TimeoutException;
import java.util.concurrent.atomic.AtomicReference;
import java.util.function.Function;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** One node's connection to a backing store, and what that says of the store. */
public final class SourceLink implements AutoCloseable {
    private static final Logger LOG = LoggerFactory.getLogger(SourceLink.class);

    private final Source source;
    private final RemoteStore store;
    private final Timing timing;
    private final Patience patience;
    private final AtomicReference<String> outage = new AtomicReference<>("");

    private volatile long heardNanos;

    private CompletableFuture<LockedSnapshot> probe = CompletableFuture.failedFuture(new IOException("not asked yet"));

    public SourceLink(Source source, RemoteStore store, Timing timing) {
        this.source = source;
        this.store = store;
        this.timing = timing;
        heardNanos = timing.nanos();
        patience = new Patience(
                Printable.of(source.url().toString()), source.timeout(), timing, () -> timing.nanos() - heardNanos);
    }

    public Source source() {
        return source;
    }

    /** Starts a call, and notes what its end says of the store. */
    public <T> CompletableFuture<T> call(Function<RemoteStore, CompletableFuture<T>> call) {
        return call.apply(store)
                .orTimeout(source.timeout().plus(Patience.HOLD).toMillis(), TimeUnit.MILLISECONDS)
                .whenComplete((result, failure) -> {
                    if (failure != null && causeOf(failure) instanceof NrvException e && e.status() != NrvStatus.OK) {
                        if (!reasonOf(e).equals(outage.getAndSet(reasonOf(e)))) {
                            LOG.warn(
                                    Recurring.MARKER,
                                    "waiting for the backing store {}: {}",
                                    Printable.of(source.url().toString()),
                                    reasonOf(e));
                        }
                    } else if (failure == null) {
                        heardNanos = timing.nanos();
                        if (!requireNonNull(outage.getAndSet("")).isEmpty()) {
                            LOG.info(
                                    Recurring.MARKER,
                                    "the backing store {} is back",
                                    Printable.of(source.url().toString()));
                        }
                    }
                });
    }

    /** Call it every second or so. It keeps the snapshot locked, and lets all nodes agree on when an outage began. */
    @CanIgnoreReturnValue
    public synchronized CompletableFuture<LockedSnapshot> probe() {
        if (probe.isDone()) {
            probe = call(RemoteStore::snapshot);
        }
        return probe;
    }

    /** Why the store is out of reach, if it is. */
    public Optional<String> outage() {
        return Optional.ofNullable(outage.get()).filter(reason -> !reason.isEmpty());
    }

    /** See {@link Patience#hold}. */
    public CompletableFuture<Boolean> hold(CompletableFuture<?> fetch) {
        return patience.hold(fetch);
    }

    public static Throwable causeOf(Throwable failure) {
        return failure instanceof CompletionException && failure.getCause() != null ? failure.getCause() : failure;
    }

    /** One printable line about a call that failed. */
    public static String reasonOf(Throwable failure) {
        Throwable cause = causeOf(failure);
        return cause instanceof TimeoutException || cause.getCause() instanceof TimeoutException
                ? "the backing store did not answer in time"
                : Printable.of(String.valueOf(cause.getMessage()));
    }

    @Override
    public void close() {
        store.close();
    }

    /** See {@link RemoteStore#abandon}. */
    public void abandon() {
        store.abandon();
    }
}

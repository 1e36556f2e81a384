package io.pnfsd.mds.state;

import com.google.common.util.concurrent.Striped;
import io.pnfsd.cluster.store.Batch;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.mds.store.Keys;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.session.Client;
import io.pnfsd.nfs.wire.Status;
import java.time.Duration;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.AtomicLong;
import java.util.concurrent.locks.Lock;
import java.util.function.LongSupplier;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The clients that may reclaim their state after a restart, and the period in which they do (RFC 5661, section
 * 8.4.2.1). A client is in the store from its RECLAIM_COMPLETE until anything is taken from it, so one that may have
 * lost a lock to another can never claim it back (section 8.4.3).
 */
public final class Grace {
    /** While reclaims keep coming at least this often, the period goes on, to twice its length at most. */
    private static final Duration EXTENSION = Duration.ofSeconds(2);

    private static final Logger LOG = LoggerFactory.getLogger(Grace.class);

    private final Store store;
    private final Duration lease;
    private final LongSupplier nanoTime;
    private final Striped<Lock> ownerLocks = Striped.lock(256);

    /** For each owner in the store since this start, the incarnation that put it there. */
    private final Map<String, Client> recorded = new ConcurrentHashMap<>();

    private final Set<String> awaited = ConcurrentHashMap.newKeySet();
    private final Losses losses;
    private final AtomicLong endNanos = new AtomicLong();
    private final long lengthNanos;
    private volatile long latestEndNanos;
    private volatile Runnable fenceOldWriters = () -> {};
    private volatile boolean active = true;
    private volatile boolean takesReclaims;

    public Grace(Store store, Duration lease, LongSupplier nanoTime) {
        this.store = store;
        this.lease = lease;
        this.nanoTime = nanoTime;
        this.losses = new Losses(lease, nanoTime);
        AtomicLong seconds = new AtomicLong(lease.toSeconds());
        store.forEach(Keys.CLIENTS, (key, value) -> {
            awaited.add(key.getString(key.remaining()));
            seconds.accumulateAndGet(value.getLong(), Math::max); // It notices within the lease that it was given.
        });
        lengthNanos = TimeUnit.SECONDS.toNanos(seconds.get());
        takesReclaims = !awaited.isEmpty();
        if (takesReclaims) {
            LOG.info("waiting up to {} s for {} clients to reclaim their opens and locks", seconds, awaited.size());
        }
    }

    /** Call it before serving. {@code fence} shuts out the writers from before the restart, however the period ends. */
    public void begin(Runnable fence) {
        fenceOldWriters = fence;
        endNanos.set(nanoTime.getAsLong() + lengthNanos);
        latestEndNanos = endNanos.get() + lengthNanos;
        endIfDue();
    }

    public Losses losses() {
        return losses;
    }

    public boolean isActive() {
        return active;
    }

    /** Throws GRACE while state that is yet to be reclaimed might forbid a request. */
    public void checkOver() {
        if (active) {
            throw Status.GRACE.error();
        }
    }

    /** Throws unless the client may now get an open or a lock, anew or as a reclaim. */
    public void check(Client client, boolean reclaim) {
        if (!reclaim) {
            if (active || !client.hasCompletedReclaim()) {
                throw Status.GRACE.error();
            }
        } else if (!takesReclaims || client.hasCompletedReclaim() || !awaited.contains(client.owner())) {
            losses.note(client);
            throw Status.NO_GRACE.error();
        } else {
            extend();
        }
    }

    /** Keeps the period open for a moment longer, for a client that is on its way. */
    public void extend() {
        endNanos.accumulateAndGet(Math.min(nanoTime.getAsLong() + EXTENSION.toNanos(), latestEndNanos), Math::max);
    }

    /** The longest lease that a client may be going by. */
    public Duration length() {
        return Duration.ofNanos(lengthNanos);
    }

    /** Lets the client reclaim after the next restart. It has nothing more to reclaim from the last. */
    public void record(Client client) {
        withOwner(client.owner(), () -> {
            if (!client.hasEnded()) {
                store.commit(new Batch().put(Keys.client(client.owner()), out -> out.putLong(lease.toSeconds())));
                recorded.put(client.owner(), client);
                losses.isBack(client);
                awaited.remove(client.owner());
            }
        });
        if (active) {
            endIfDue();
        }
    }

    /** Call it before anything that the client held goes to another. */
    public void forget(Client client) {
        withOwner(client.owner(), () -> {
            if (client.equals(recorded.get(client.owner()))) {
                store.commit(new Batch().delete(Keys.client(client.owner())));
                recorded.remove(client.owner());
            }
        });
    }

    /** The background step. */
    public synchronized void endIfDue() {
        if (!active || (!awaited.isEmpty() && nanoTime.getAsLong() - endNanos.get() < 0)) {
            return;
        }
        if (takesReclaims) {
            LOG.info("the grace period is over; {} clients have not reclaimed", awaited.size());
        }
        takesReclaims = false;
        for (String owner : awaited) {
            withOwner(owner, () -> {
                if (awaited.contains(owner)) {
                    store.commit(new Batch().delete(Keys.client(owner)));
                    awaited.remove(owner);
                }
            });
        }
        fenceOldWriters.run();
        active = false;
    }

    private void withOwner(String owner, Runnable action) {
        Blocking.ahead();
        Lock lock = ownerLocks.get(owner);
        lock.lock();
        try {
            action.run();
        } finally {
            lock.unlock();
        }
    }
}

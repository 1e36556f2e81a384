package io.pnfsd.nfs.rpc;

import static com.google.common.base.Preconditions.checkState;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/**
 * Shares out something scarce. A holder gets more only while it would not then hold more than was free, so one alone
 * takes half at most, and however many are greedy, some is left for a newcomer.
 */
public final class Allowance {
    /** Some of what one holder has. Any thread may use it. */
    public final class Portion {
        private final Object holder;
        private long amount;
        private boolean released;
        private @Nullable Wish wish;

        private Portion(Object holder) {
            this.holder = holder;
        }

        /** A negative {@code more} always succeeds. */
        @CanIgnoreReturnValue
        public boolean tryAdd(long more) {
            if (more <= 0) {
                add(more);
                return true;
            }
            synchronized (Allowance.this) {
                boolean fits = !released && !waiting.containsKey(holder) && hasRoom(holder, more);
                if (fits) {
                    book(more);
                }
                return fits;
            }
        }

        /** Whether or not there is room. */
        public void add(long more) {
            synchronized (Allowance.this) {
                if (!released) {
                    book(more);
                }
            }
            grantWishes();
        }

        /** Completes with true once it has been added, or with false if this is released first. */
        CompletableFuture<Boolean> addInTurn(long more) {
            var granted = new CompletableFuture<Boolean>();
            synchronized (Allowance.this) {
                checkState(wish == null && !released);
                wish = new Wish(this, more, granted);
                waiting.computeIfAbsent(holder, unused -> new LinkedHashSet<>()).add(wish);
            }
            grantWishes();
            return granted;
        }

        /** Gives all of it back, for good. */
        public void release() {
            Wish vain;
            synchronized (Allowance.this) {
                released = true;
                book(-amount);
                vain = wish;
                if (vain != null) {
                    strike(vain);
                }
            }
            if (vain != null) {
                vain.granted().complete(false);
            }
            grantWishes();
        }

        private void book(long more) {
            amount += more;
            free -= more;
            held.compute(holder, (unused, before) -> {
                long after = before == null ? more : before + more;
                return after == 0 ? null : after;
            });
        }
    }

    private record Wish(Portion portion, long amount, CompletableFuture<Boolean> granted) {}

    private final Map<Object, Long> held = new HashMap<>();

    /** The holders take turns, in this order. */
    private final Map<Object, Set<Wish>> waiting = new LinkedHashMap<>();

    private long free;

    public Allowance(long total) {
        free = total;
    }

    /** An empty one. Equal holders are one holder. */
    public Portion portionFor(Object holder) {
        return new Portion(holder);
    }

    public synchronized boolean hasRoom(Object holder, long amount) {
        return held.getOrDefault(holder, 0L) + amount <= free;
    }

    synchronized boolean isWaitedFor() {
        return !waiting.isEmpty();
    }

    private void grantWishes() {
        for (Wish next = grantOne(); next != null; next = grantOne()) {
            next.granted().complete(true);
        }
    }

    private synchronized @Nullable Wish grantOne() {
        for (Set<Wish> queue : waiting.values()) {
            Wish first = queue.iterator().next();
            Object holder = first.portion().holder;
            if (hasRoom(holder, first.amount())) {
                waiting.put(holder, waiting.remove(holder));
                strike(first);
                first.portion().book(first.amount());
                return first;
            }
        }
        return null;
    }

    private void strike(Wish wish) {
        wish.portion().wish = null;
        waiting.computeIfPresent(
                wish.portion().holder, (holder, queue) -> queue.remove(wish) && queue.isEmpty() ? null : queue);
    }
}

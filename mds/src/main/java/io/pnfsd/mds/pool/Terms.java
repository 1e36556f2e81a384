package io.pnfsd.mds.pool;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.cluster.control.ControlCall;
import io.pnfsd.cluster.control.Stamped;
import io.pnfsd.cluster.control.TermCalls;
import io.pnfsd.cluster.membership.AdminState;
import io.pnfsd.cluster.node.Timing;
import io.pnfsd.cluster.store.Position;
import io.pnfsd.cluster.store.WitnessedStore;
import io.pnfsd.nfs.rpc.Blocking;
import java.io.IOException;
import java.time.Duration;
import java.util.HashMap;
import java.util.HashSet;
import java.util.Map;
import java.util.NavigableSet;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/**
 * Compares the MDS's store with what each DS has witnessed of it, and each DS with what the MDS has witnessed. An MDS that is
 * behind must stop, and one that has heard from no witness yet must change nothing. A DS that is behind is reviewed.
 */
public final class Terms {
    /** Calls on a DS that is not up yet. */
    public interface Caller {
        @CanIgnoreReturnValue
        <A, R> R call(ControlCall<A, R> call, A argument) throws IOException;
    }

    /** Sorts out the replicas of a DS that has gone back in time. It is safe to repeat. */
    public interface Reviewer {
        void review(Link link, Caller caller) throws IOException;
    }

    /** The DS is fine, but others have yet to be asked. */
    static final class TooEarly extends IOException {
        private static final long serialVersionUID = 1;
    }

    /** How long the first witness's word waits for the DSs that neither answer nor refuse. */
    private static final Duration PATIENCE = Duration.ofSeconds(3);

    /** A DS forgets an MDS that has lost power in less than this. */
    private static final Duration CONTEST = Duration.ofSeconds(8);

    private final WitnessedStore store;
    private final Timing time;
    private final Consumer<String> onSuperseded;

    /** The DSs that the store knew at the start. */
    private final Set<Integer> witnesses = new HashSet<>();

    private final Set<Integer> unasked = new HashSet<>();

    /** The witnesses that answer. */
    private final NavigableSet<Integer> answering = new TreeSet<>();

    /** Since when each DS has been in use by another MDS. */
    private final Map<Integer, Long> contested = new HashMap<>();

    private @Nullable Long firstWitnessNanos;
    private @Nullable Reviewer reviewer;
    private Runnable onConfirmed = () -> {};
    private boolean superseded;
    private volatile boolean confirmed;

    /** {@code onSuperseded} is told why this MDS must stop. */
    public Terms(WitnessedStore store, Timing time, Consumer<String> onSuperseded) {
        this.store = store;
        this.time = time;
        this.onSuperseded = onSuperseded;
        StoredServer.allIn(store).forEach((number, server) -> {
            if (server.state() != AdminState.FORGOTTEN) {
                witnesses.add(number);
            }
        });
        unasked.addAll(witnesses);
    }

    /** No DS comes up before this. {@code serve} runs once, when the MDS may serve, and before any DS is up. */
    public synchronized void begin(Reviewer reviewer, Runnable serve) {
        this.reviewer = reviewer;
        onConfirmed = serve;
        confirmIfUnwitnessed();
    }

    /** Why the MDS does not serve yet, if so. */
    public Optional<String> obstacle() {
        return confirmed
                ? Optional.empty()
                : Optional.of("no data server has confirmed yet that the metadata server's directory is up to date;"
                        + " start one, or forget those that are gone for good");
    }

    /** Differs after each restart of the DS. */
    long termIdOf(Link link) {
        return store.seenOf(link.number()).termId();
    }

    <A, R> CompletableFuture<R> send(Link link, Wire wire, ControlCall<A, R> call, A argument) {
        return wire.send(call, new Stamped<>(store.position(), argument)).thenApply(answer -> {
            store.witness(link.number(), answer.sender());
            return answer.value();
        });
    }

    /** Returns once the DS obeys this term and serves. */
    void establish(Link link, Wire wire) throws IOException {
        TermCalls.Greeting greeting = greet(link, wire);
        Reviewer sorter = judge(link, greeting, store.includes(greeting.seen()));
        Stamped<Boolean> adopted = adopt(wire, greeting.seen(), store.seenOf(link.number()));
        confirm();
        if (!adopted.value()) {
            sorter.review(link, new Caller() {
                @Override
                public <A, R> R call(ControlCall<A, R> call, A argument) throws IOException {
                    return ask(wire, call, argument).value();
                }
            });
            adopted = adopt(wire, greeting.seen(), adopted.sender());
        }
        store.adopt(link.number(), adopted.sender());
    }

    private TermCalls.Greeting greet(Link link, Wire wire) throws IOException {
        try {
            return ask(wire, TermCalls.GREET, true).value();
        } catch (IOException e) {
            synchronized (this) {
                answering.remove(link.number());
            }
            throw e;
        }
    }

    private Stamped<Boolean> adopt(Wire wire, Position replaced, Position seen) throws IOException {
        return ask(wire, TermCalls.ADOPT, new TermCalls.Adoption(replaced, seen));
    }

    /** Like {@link #send}, but it waits, and witnesses nothing. */
    private <A, R> Stamped<R> ask(Wire wire, ControlCall<A, R> call, A argument) throws IOException {
        return Blocking.join(wire.send(call, new Stamped<>(store.position(), argument)));
    }

    /**
     * No DS is asked to obey before all have been heard: one that obeyed a copy would stop the original. The first witness is
     * then asked alone, so that it decides between two copies that start together.
     */
    private synchronized Reviewer judge(Link link, TermCalls.Greeting greeting, boolean isIncluded) throws IOException {
        if (!isIncluded) {
            throw supersede("data server " + link.name() + " has seen " + greeting.seen()
                    + ", which this metadata server lacks, so its directory has been rolled back or is a copy");
        }
        if (greeting.inUse() && !greeting.seen().isInTermOf(store.position())) {
            String problem = "another metadata server is using data server " + link.name();
            throw time.hasPassed(CONTEST, contested.computeIfAbsent(link.number(), number -> time.nanos()))
                    ? supersede(problem + ", so this one's directory is a copy")
                    : new IOException(problem);
        }
        unasked.remove(link.number());
        contested.remove(link.number());
        if (witnesses.contains(link.number())) {
            answering.add(link.number());
            firstWitnessNanos = firstWitnessNanos == null ? time.nanos() : firstWitnessNanos;
        }
        confirmIfUnwitnessed();
        if (reviewer == null || superseded || !(confirmed || mayDecide(link))) {
            throw new TooEarly();
        }
        return reviewer;
    }

    private boolean mayDecide(Link link) {
        return firstWitnessNanos != null
                && (unasked.isEmpty() || time.hasPassed(PATIENCE, firstWitnessNanos))
                && contested.isEmpty()
                && !answering.isEmpty()
                && answering.first() == link.number();
    }

    private IOException supersede(String reason) {
        superseded = true;
        onSuperseded.accept(reason);
        return new IOException(reason);
    }

    /** For a DS that cannot be reached, or has been forgotten. */
    synchronized void asked(Link link) {
        unasked.remove(link.number());
        contested.remove(link.number());
        answering.remove(link.number());
        if (link.isForgotten()) {
            witnesses.remove(link.number());
        }
        confirmIfUnwitnessed();
    }

    private void confirmIfUnwitnessed() {
        if (reviewer != null && contested.isEmpty() && witnesses.isEmpty()) {
            confirm();
        }
    }

    private synchronized void confirm() {
        if (!confirmed && !superseded) {
            onConfirmed.run();
            confirmed = true;
        }
    }
}

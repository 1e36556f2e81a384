package io.pnfsd.mds.data;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.layout.IoMode;
import io.pnfsd.mds.inode.FileHandles;
import io.pnfsd.mds.state.Callbacks;
import io.pnfsd.mds.state.HeldLayouts;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.session.Client;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Status;
import java.time.Duration;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Set;
import java.util.concurrent.CompletableFuture;

/** Asks clients to give back their layouts. That spares them a fence's errors; it is never relied on instead of one. */
public final class Recalls {
    /** Carries recalls to clients. */
    public interface Messenger {
        /** {@code changed} tells the client not to finish its I/O under the old layout first. */
        CompletableFuture<Status> recall(FileId file, HeldLayouts.Recall recall, boolean changed);
    }

    /** {@code back} tells whether the client has given the layout up. It may never complete. */
    record Sent(Client client, CompletableFuture<Boolean> back) {}

    private record Holder(FileId file, Client client) {}

    private static final int RECALL_FILE = 1;
    private static final Duration PATIENCE = Duration.ofSeconds(2);

    /** Half of what a back channel queues. */
    private static final int RESENDS_AT_ONCE = 128;

    private final HeldLayouts layouts;
    private final Intents intents;
    private final Messenger messenger;

    /** The layouts that must be given up, and whose recalls could not be delivered. Guarded by itself. */
    private final Set<Holder> untold = new LinkedHashSet<>();

    Recalls(HeldLayouts layouts, Intents intents, Messenger messenger) {
        this.layouts = layouts;
        this.intents = intents;
        this.messenger = messenger;
    }

    HeldLayouts layouts() {
        return layouts;
    }

    public static Messenger over(Callbacks callbacks) {
        return (file, recall, changed) -> callbacks.send(recall.client(), Callbacks.Kind.CB_LAYOUTRECALL, out -> {
            out.putInt(recall.type().code())
                    .putInt(IoMode.ANY.code())
                    .putBoolean(changed)
                    .putInt(RECALL_FILE);
            FileHandles.encode(file, out);
            recall.id().encode(out.putLong(0).putLong(Nfs.TO_END));
        });
    }

    /** Waits until every layout of the files is back, or for a moment. */
    @CanIgnoreReturnValue
    List<Sent> recallAndWait(List<FileId> files, boolean changed) {
        Blocking.ahead();
        List<Sent> sent =
                files.stream().flatMap(file -> recall(file, changed).stream()).toList();
        Blocking.waitUpTo(PATIENCE, sent.stream().map(Sent::back).toList());
        return sent;
    }

    /**
     * For layouts that may name a DS which no fence can reach. A client that keeps one is told to drop all its layouts in
     * the next reply that it gets, and so before it can learn of any later write.
     */
    void withdraw(List<FileId> files) {
        recallAndWait(files, true).stream()
                .filter(sent -> !sent.back().getNow(false))
                .forEach(sent -> sent.client().revokeLayouts());
    }

    @CanIgnoreReturnValue
    List<Sent> recall(FileId file, boolean changed) {
        if (layouts.hasWriters(file)) {
            intents.expectStragglers(file); // Linux cancels the writes in flight.
        }
        return layouts.beginRecall(file, client -> true).stream()
                .map(recall -> new Sent(recall.client(), send(file, recall, changed)))
                .toList();
    }

    /** The background step. */
    @SuppressWarnings("FutureReturnValueIgnored") // One that fails again puts itself back.
    void resend() {
        List<Holder> due;
        synchronized (untold) {
            due = untold.stream().limit(RESENDS_AT_ONCE).toList();
            due.forEach(untold::remove);
        }
        due.forEach(holder -> layouts.beginRecall(holder.file(), holder.client()::equals)
                .forEach(recall -> send(holder.file(), recall, true)));
    }

    private CompletableFuture<Boolean> send(FileId file, HeldLayouts.Recall recall, boolean changed) {
        return messenger.recall(file, recall, changed).thenCompose(status -> {
            if (status == Status.NOMATCHING_LAYOUT) {
                layouts.forgotten(file, recall);
                return CompletableFuture.completedFuture(true);
            }
            if (status == Status.CB_PATH_DOWN) {
                layouts.undelivered(file, recall);
                if (changed) {
                    synchronized (untold) {
                        untold.add(new Holder(file, recall.client()));
                    }
                }
            } else if (layouts.hasWriters(file)) {
                intents.expectStragglers(file); // It may have come long after it was first sent.
            }
            // The other two are what Linux answers while it is returning the layout anyway.
            return status == Status.OK || status == Status.DELAY || status == Status.OLD_STATEID
                    ? recall.gone()
                    : CompletableFuture.completedFuture(false);
        });
    }
}

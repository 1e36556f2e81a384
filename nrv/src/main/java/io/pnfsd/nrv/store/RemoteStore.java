package io.pnfsd.nrv.store;

import java.util.concurrent.CompletableFuture;

/**
 * What a sparse volume needs of a {@link BackingStore} on another machine. No method waits. Each future ends in
 * bounded time, perhaps on an event loop, and fails only with an {@link NrvException}.
 */
public interface RemoteStore extends AutoCloseable {
    /** Connects if need be, and asks anew about the locked snapshot, or else about {@link Snapshot#LIVE}. */
    CompletableFuture<LockedSnapshot> snapshot();

    CompletableFuture<Node> lookup(Handle directory, byte[] name);

    CompletableFuture<Listing> list(Handle directory, long cookie, int limit);

    CompletableFuture<byte[]> readLink(Handle link);

    CompletableFuture<AttributePage> extendedAttributes(Handle file, int skip);

    CompletableFuture<Blocks> read(Handle file, long firstBlock, int blocks);

    CompletableFuture<Gaps> gaps(Handle file, long fromBlock);

    /** Unlocks the snapshot, and fails the calls in progress. It does not wait. */
    @Override
    void close();

    /** Like {@link #close}, and first tries for a moment to tell the store that the snapshot is no longer needed. */
    default void abandon() {
        close();
    }
}

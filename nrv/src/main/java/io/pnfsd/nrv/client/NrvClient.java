package io.pnfsd.nrv.client;

import com.google.common.hash.HashCode;
import io.netty.buffer.ByteBuf;
import io.pnfsd.nrv.store.AttributePage;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.Gaps;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.Listing;
import io.pnfsd.nrv.store.LockedSnapshot;
import io.pnfsd.nrv.store.Node;
import io.pnfsd.nrv.store.RemoteStore;
import io.pnfsd.nrv.store.Snapshot;
import io.pnfsd.nrv.store.StoreChanges.Change;
import io.pnfsd.nrv.store.StoreChanges.Created;
import io.pnfsd.nrv.store.StoreChanges.NewAttributes;
import io.pnfsd.nrv.store.StoreChanges.NewFile;
import io.pnfsd.nrv.store.StoreChanges.Relinked;
import io.pnfsd.nrv.store.StoreChanges.Renamed;
import io.pnfsd.nrv.store.Usage;
import io.pnfsd.nrv.store.VolumeInfo;
import io.pnfsd.nrv.transport.NrvLoops;
import io.pnfsd.nrv.wire.Application;
import io.pnfsd.nrv.wire.Messages;
import io.pnfsd.nrv.wire.Operation;
import java.time.Duration;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;

/**
 * A volume on an NRV server. It connects when a call needs it to, and again after a break. Any thread may call it, and
 * none is made to wait. Arrays that are passed in must stay as they are until the call ends.
 */
public final class NrvClient implements RemoteStore {
    private static final Duration LAST_WORDS = Duration.ofSeconds(3);

    private final Handshake handshake;
    private final CallQueue calls;

    NrvClient(NrvLoops loops, Handshake handshake, Timeouts timeouts) {
        this.handshake = handshake;
        calls = new CallQueue(loops, handshake, timeouts);
    }

    /**
     * Reads the URL's snapshot, or the default one, which each connection locks.
     *
     * @param expected the only snapshot that will do. If null, that is whichever is locked first.
     */
    public static NrvClient toSnapshot(NrvLoops loops, NrvUrl url, byte[] key, @Nullable Snapshot expected) {
        return new NrvClient(loops, new Handshake(url, key, Application.ROD, true, expected), Timeouts.USUAL);
    }

    /** Uses the volume as it is now, and locks nothing. {@link #volumeInfo} gives the root. */
    public static NrvClient toLive(NrvLoops loops, NrvUrl url, byte[] key, boolean toWrite) {
        Application application = toWrite ? Application.PFS : Application.ROD;
        return new NrvClient(loops, new Handshake(url, key, application, false, null), Timeouts.USUAL);
    }

    @Override
    public CompletableFuture<LockedSnapshot> snapshot() {
        return handshake.locks()
                ? calls.submit(Operation.LOCK_PCPI, handshake::lockRequest)
                : volumeInfo().thenCompose(this::describeLive);
    }

    private CompletableFuture<LockedSnapshot> describeLive(VolumeInfo info) {
        var usage = new Usage(0, 0, 0, info.usedInodes(), info.totalInodes(), false);
        return attributes(info.root())
                .thenApply(root -> new LockedSnapshot(Snapshot.LIVE, "", new Node(info.root(), root), usage));
    }

    /** Locks a further snapshot. Unlike the client's own, it is not locked again on a new connection. */
    public CompletableFuture<LockedSnapshot> lock(long fsid, @Nullable String name, @Nullable Snapshot expected) {
        return call(Operation.LOCK_PCPI, new Messages.Lock(fsid, true, name, expected));
    }

    public CompletableFuture<Messages.Done> unlock(long fsid, long snapshot) {
        return call(Operation.UNLOCK_PCPI, new Messages.Unlock(fsid, snapshot, false));
    }

    public CompletableFuture<VolumeInfo> volumeInfo() {
        return call(Operation.VOLINFO, handshake.url().volume());
    }

    public CompletableFuture<FileAttributes> attributes(Handle file) {
        return call(Operation.GETATTR, file);
    }

    @Override
    public CompletableFuture<Node> lookup(Handle directory, byte[] name) {
        return call(Operation.LOOKUP, new Messages.Name(directory, name));
    }

    @Override
    public CompletableFuture<Listing> list(Handle directory, long cookie, int limit) {
        return call(Operation.READDIR, new Messages.ReadDirectory(directory, cookie, limit));
    }

    @Override
    public CompletableFuture<byte[]> readLink(Handle link) {
        return call(Operation.READLINK, link);
    }

    @Override
    public CompletableFuture<AttributePage> extendedAttributes(Handle file, int skip) {
        return call(Operation.GETXATTRS, new Messages.GetExtended(file, skip));
    }

    /** If this very future is cancelled or timed out before the blocks come, they are released. */
    @Override
    public CompletableFuture<Blocks> read(Handle file, long firstBlock, int blocks) {
        return call(Operation.READ, new Messages.Read(file, firstBlock, blocks));
    }

    @Override
    public CompletableFuture<Gaps> gaps(Handle file, long fromBlock) {
        return call(Operation.GET_HOLY_BITMAP, new Messages.Stretch(file, fromBlock));
    }

    /** The SHA-256 of each of {@code count} neighbouring ranges, as far as it lies within the file. */
    public CompletableFuture<List<HashCode>> checksums(Handle file, long firstBlock, int blocksEach, int count) {
        return call(Operation.CHECKSUMS, new Messages.Ranges(file, firstBlock, blocksEach, count));
    }

    public CompletableFuture<Created> create(Handle directory, byte[] name, NewFile file) {
        return call(Operation.CREATE, new Messages.Create(new Messages.Name(directory, name), file));
    }

    public CompletableFuture<Relinked> remove(Handle directory, byte[] name) {
        return call(Operation.REMOVE, new Messages.Name(directory, name));
    }

    public CompletableFuture<Relinked> link(Handle file, Handle directory, byte[] name) {
        return call(Operation.LINK, new Messages.Link(file, new Messages.Name(directory, name)));
    }

    public CompletableFuture<Renamed> rename(Handle from, byte[] oldName, Handle to, byte[] newName) {
        return call(
                Operation.RENAME,
                new Messages.Rename(new Messages.Name(from, oldName), new Messages.Name(to, newName)));
    }

    /** Retains {@code data} for as long as it needs it. The caller keeps its own reference. */
    public CompletableFuture<Change> write(Handle file, long offset, ByteBuf data) {
        return call(Operation.WRITE, new Messages.Write(file, offset, data.retainedSlice()));
    }

    public CompletableFuture<Change> setAttributes(Handle file, NewAttributes attributes) {
        return call(Operation.SETATTR, new Messages.SetAttributes(file, attributes));
    }

    /** Removes the attribute if {@code value} is null. */
    public CompletableFuture<Change> setExtendedAttribute(Handle file, byte[] name, byte @Nullable [] value) {
        return call(Operation.SETXATTR, new Messages.SetExtended(file, name, value));
    }

    private <Q, R> CompletableFuture<R> call(Operation<Q, R> operation, Q request) {
        return calls.submit(operation, () -> request);
    }

    @Override
    public void close() {
        calls.close();
    }

    @Override
    public void abandon() {
        if (handshake.hasSnapshot()) {
            var unused = calls.submit(Operation.UNLOCK_PCPI, () -> handshake.unlockRequest(true))
                    .orTimeout(LAST_WORDS.toMillis(), TimeUnit.MILLISECONDS)
                    .whenComplete((done, failure) -> close());
        } else {
            close();
        }
    }
}

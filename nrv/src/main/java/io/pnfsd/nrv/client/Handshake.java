package io.pnfsd.nrv.client;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNull;

import com.google.common.primitives.Bytes;
import io.pnfsd.nrv.store.BackingStore;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.Snapshot;
import io.pnfsd.nrv.store.StoreError;
import io.pnfsd.nrv.wire.Application;
import io.pnfsd.nrv.wire.Messages;
import io.pnfsd.nrv.wire.Operation;
import io.pnfsd.nrv.wire.Proof;
import io.pnfsd.nrv.wire.Text;
import java.nio.ByteOrder;
import java.security.MessageDigest;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import org.jspecify.annotations.Nullable;

/** Makes a session of a new connection: AUTH, INIT and, if one is wanted, the lock. It remembers the snapshot. */
final class Handshake {
    private final NrvUrl url;
    private final byte[] key;
    private final Application application;
    private final boolean locks;
    private volatile @Nullable Snapshot snapshot;
    private long fsid;

    Handshake(NrvUrl url, byte[] key, Application application, boolean locks, @Nullable Snapshot expected) {
        this.url = url;
        this.key = key.clone();
        this.application = application;
        this.locks = locks;
        this.snapshot = expected;
    }

    NrvUrl url() {
        return url;
    }

    boolean mayChange() {
        return application == Application.PFS;
    }

    boolean locks() {
        return locks;
    }

    CompletableFuture<Void> run(Connection connection) {
        byte[] nonce = Proof.newNonce();
        return auth(connection, Bytes.concat(nonce, url.volume().getBytes(UTF_8)), Messages.Verdict.CONTINUE)
                .thenCompose(serverNonce -> prove(connection, new Proof(application, url.volume(), nonce, serverNonce)))
                .thenCompose(proved -> init(connection))
                .thenCompose(started -> locks ? lock(connection) : CompletableFuture.<Void>completedFuture(null));
    }

    private CompletableFuture<byte[]> auth(Connection connection, byte[] data, Messages.Verdict wanted) {
        return connection
                .call(Operation.AUTH, new Messages.Auth(Messages.Auth.HMAC_SHA256, application, data))
                .thenApply(result -> {
                    if (result.verdict() != wanted || result.data().length != Proof.BYTES) {
                        throw wrongSecret(application == Application.PFS ? ", or one that may not write" : "");
                    }
                    return result.data();
                });
    }

    private CompletableFuture<Void> prove(Connection connection, Proof proof) {
        return auth(connection, proof.ofClient(key), Messages.Verdict.OK).thenAccept(signature -> {
            if (!MessageDigest.isEqual(signature, proof.ofServer(key))) {
                throw wrongSecret(": the server cannot prove that it has the same one");
            }
        });
    }

    private CompletableFuture<Void> init(Connection connection) {
        var init =
                new Messages.Init(Messages.MINOR_VERSION, BackingStore.VERSION, application, ByteOrder.nativeOrder());
        return connection.call(Operation.INIT, init).thenAccept(result -> connection.start(result.order()));
    }

    private CompletableFuture<Void> lock(Connection connection) {
        return connection
                .call(Operation.VOLINFO, url.volume())
                .thenCompose(info -> {
                    fsid = info.root().fsid();
                    return connection.call(Operation.LOCK_PCPI, lockRequest());
                })
                .thenAccept(locked -> snapshot = locked.snapshot());
    }

    /** Good for the connection whose handshake ran last. */
    Messages.Lock lockRequest() {
        return new Messages.Lock(fsid, true, url.snapshot(), snapshot);
    }

    /** Whether it has ever locked a snapshot. */
    boolean hasSnapshot() {
        return locks && snapshot != null;
    }

    Messages.Unlock unlockRequest(boolean forGood) {
        return new Messages.Unlock(fsid, requireNonNull(snapshot).id(), forGood);
    }

    /** Does not wait for the answer: the end of the connection unlocks too. */
    void unlock(Connection connection) {
        if (hasSnapshot()) {
            var unused = connection.call(Operation.UNLOCK_PCPI, unlockRequest(false));
        }
    }

    private CompletionException wrongSecret(String detail) {
        return new CompletionException(new NrvException(
                StoreError.DENIED, "wrong secret for volume '" + Text.printable(url.volume()) + "'" + detail));
    }
}

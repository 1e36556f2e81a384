package io.pnfsd.nrv.server;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pnfsd.nrv.store.AccessKey;
import io.pnfsd.nrv.store.BackingStore;
import io.pnfsd.nrv.store.Catalog;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.NrvStatus;
import io.pnfsd.nrv.store.StoreError;
import io.pnfsd.nrv.wire.Application;
import io.pnfsd.nrv.wire.Messages;
import io.pnfsd.nrv.wire.Proof;
import io.pnfsd.nrv.wire.Text;
import java.io.IOException;
import java.nio.ByteOrder;
import java.security.MessageDigest;
import java.util.Arrays;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * The way of one connection to a volume: new, challenged, proved, admitted. A wrong step in AUTH leads to refused,
 * which is final. Requests come one at a time until the connection is admitted.
 */
final class Admission {
    private static final Logger LOG = LoggerFactory.getLogger(Admission.class);

    sealed interface State {}

    record New() implements State {}

    record Challenged(Proof proof) implements State {}

    record Proved(Application application, String volume, AccessKey key) implements State {}

    record Admitted(Application application, String volume, BackingStore store) implements State {}

    record Refused() implements State {}

    private final Catalog catalog;
    private final ByteOrder order;
    private final String peer;
    private volatile State state = new New();

    Admission(Catalog catalog, ByteOrder order, String peer) {
        this.catalog = catalog;
        this.order = order;
        this.peer = peer;
    }

    State state() {
        return state;
    }

    Admitted admitted() throws NrvException {
        if (state instanceof Admitted admitted) {
            return admitted;
        }
        throw new NrvException(NrvStatus.NOINIT, StoreError.NONE, "AUTH and INIT must come first");
    }

    Messages.AuthResult auth(Messages.Auth request) throws NrvException {
        State before = state;
        if (before instanceof Proved || before instanceof Admitted) {
            throw new NrvException(StoreError.INVALID, "the connection is already authenticated");
        }
        state = new Refused();
        if (request.type() == Messages.Auth.HMAC_SHA256) {
            if (before instanceof New && request.data().length > Proof.BYTES) {
                return challenge(request.application(), request.data());
            }
            if (before instanceof Challenged challenged && challenged.proof().application() == request.application()) {
                return verify(challenged.proof(), request.data());
            }
        }
        return refuse("its AUTH is of an unknown type, or out of turn");
    }

    private Messages.AuthResult challenge(Application application, byte[] data) {
        String volume = new String(data, Proof.BYTES, data.length - Proof.BYTES, UTF_8);
        var proof = new Proof(application, volume, Arrays.copyOf(data, Proof.BYTES), Proof.newNonce());
        state = new Challenged(proof);
        return new Messages.AuthResult(Messages.Verdict.CONTINUE, proof.serverNonce());
    }

    private Messages.AuthResult verify(Proof proof, byte[] signature) {
        String problem = "wrong secret";
        for (AccessKey key : catalog.keysFor(proof.volume())) {
            if (MessageDigest.isEqual(proof.ofClient(key.key()), signature)) {
                if (key.mayWrite() || proof.application() == Application.ROD) {
                    state = new Proved(proof.application(), proof.volume(), key);
                    return new Messages.AuthResult(Messages.Verdict.OK, proof.ofServer(key.key()));
                }
                problem = "it wants to write, with a read-only secret";
            }
        }
        return refuse(problem + " for volume '" + Text.printable(proof.volume()) + "'");
    }

    private Messages.AuthResult refuse(String why) {
        LOG.warn("refused {}: {}", peer, why);
        return new Messages.AuthResult(Messages.Verdict.NEED_AUTHENTICATION, new byte[0]);
    }

    Messages.InitResult init(Messages.Init request) throws IOException {
        if (state instanceof Admitted) {
            throw new NrvException(StoreError.INVALID, "INIT was already done");
        }
        if (!(state instanceof Proved proved) || proved.application() != request.application()) {
            throw new NrvException(
                    NrvStatus.NOINIT, StoreError.DENIED, "AUTH for the same application must come first");
        }
        requireVersion(NrvStatus.VERSION, "protocol", request.minorVersion(), Messages.MINOR_VERSION);
        requireVersion(NrvStatus.FS_VERSION, "file-system", request.fileSystemVersion(), BackingStore.VERSION);
        BackingStore store = catalog.volume(proved.volume(), peer);
        // The name may have gone to another volume since AUTH.
        if (catalog.keysFor(proved.volume()).stream()
                .noneMatch(key -> Arrays.equals(key.key(), proved.key().key()))) {
            state = new Refused();
            throw new NrvException(StoreError.DENIED, "the volume's secret has just changed");
        }
        state = new Admitted(proved.application(), proved.volume(), store);
        return new Messages.InitResult(BackingStore.VERSION, order);
    }

    private static void requireVersion(NrvStatus status, String what, int client, int store) throws NrvException {
        if (client != store) {
            throw new NrvException(
                    status,
                    StoreError.NONE,
                    "the client has " + what + " version " + Integer.toUnsignedString(client) + ", and the store has "
                            + store);
        }
    }
}

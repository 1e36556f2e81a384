package io.pnfsd.deploy.client;

import io.pnfsd.cluster.address.HostPort;
import io.pnfsd.cluster.text.Reason;
import io.pnfsd.nfs.client.ClientSession;
import io.pnfsd.nfs.client.Reply;
import io.pnfsd.nfs.client.Request;
import io.pnfsd.nfs.rpc.Chore;
import io.pnfsd.nfs.wire.Attribute;
import io.pnfsd.nfs.wire.Bitmap;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.NfsException;
import io.pnfsd.nfs.wire.Op;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nfs.xdr.XdrIn;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** A session with one MDS, whose lease it keeps alive, and the sessions with that cluster's DSs. For one thread. */
public final class Mount implements AutoCloseable {
    /** How long a server may keep saying "later". A grace period gets a lease on top. */
    static final Duration PATIENCE = Duration.ofMinutes(1);

    private final Dialer dialer;
    private final HostPort server;
    private final ClientSession session;
    private final Duration lease;
    private final Chore renewal;
    private final Map<List<InetSocketAddress>, ClientSession> dataServers = new HashMap<>();
    private final Map<List<InetSocketAddress>, IOException> unreachable = new HashMap<>();
    private @Nullable String identity;

    private Mount(Dialer dialer, HostPort server, ClientSession session, Duration lease) {
        this.dialer = dialer;
        this.server = server;
        this.session = session;
        this.lease = lease;
        // A renewal that fails closes the session, so the next call reports it.
        renewal = new Chore("lease", lease.dividedBy(3), () -> session.run(new Request()));
    }

    public static Mount open(Dialer dialer, HostPort server) throws IOException {
        try {
            ClientSession session = dialer.metadataServer(server);
            Request request = new Request().add(Op.PUTROOTFH).add(Op.GETATTR, Bitmap.of(Attribute.LEASE_TIME)::encode);
            int seconds = session.call(request, reply -> onlyAttribute(reply).getAtMost(3600));
            return new Mount(dialer, server, session, Duration.ofSeconds(Math.max(1, seconds)));
        } catch (IOException | NfsException e) {
            throw new IOException(
                    "cannot use the NFS server at " + server + " (" + Words.of(e)
                            + "); check the URL, and that the server runs and exports to this host",
                    e);
        }
    }

    /** The value in the result of a GETATTR that asked for one attribute. */
    static XdrIn onlyAttribute(Reply reply) {
        XdrIn in = reply.next(Op.GETATTR);
        if (Bitmap.decode(in).isEmpty()) {
            throw Status.ATTRNOTSUPP.error();
        }
        return new XdrIn(in.getView(Nfs.MAX_OPAQUE_BYTES));
    }

    static boolean meansLater(Exception failure) {
        return failure instanceof NfsException refusal
                && (refusal.status() == Status.DELAY || refusal.status() == Status.GRACE);
    }

    public boolean isOpen() {
        return session.isOpen();
    }

    public boolean isSameServer(Mount other) throws IOException {
        return equals(other) || identity().equals(other.identity());
    }

    private String identity() throws IOException {
        if (identity == null) {
            identity = dialer.identify(server);
        }
        return identity;
    }

    ClientSession session() {
        return session;
    }

    Patience patience() {
        return new Patience(PATIENCE.plus(lease));
    }

    /** Calls the MDS, and again while it says "later". */
    <T> T call(Request request, Function<Reply, T> decoder) throws IOException {
        Patience patience = patience();
        while (true) {
            try {
                return session.call(request, decoder);
            } catch (NfsException e) {
                if (!meansLater(e) || !patience.pause()) {
                    throw e;
                }
            }
        }
    }

    void run(Request request) throws IOException {
        call(request, reply -> {
            if (reply.status() != Status.OK) {
                throw reply.status().error();
            }
            return true;
        });
    }

    /** A DS that could not be reached is not tried again, or each file of a tree would wait for it. */
    ClientSession dataServer(List<InetSocketAddress> addresses) throws IOException {
        ClientSession known = dataServers.get(addresses);
        if (known != null && known.isOpen()) {
            return known;
        }
        IOException earlier = unreachable.get(addresses);
        if (earlier != null) {
            throw earlier;
        }
        try {
            ClientSession opened = dialer.dataServer(addresses);
            dataServers.put(addresses, opened);
            return opened;
        } catch (IOException e) {
            unreachable.put(addresses, e);
            throw e;
        }
    }

    @Override
    public void close() {
        renewal.close();
        dataServers.values().forEach(Mount::end);
        end(session);
    }

    /** All data is durable by now, and a server that misses the goodbye forgets us when the lease runs out. */
    private static void end(ClientSession session) {
        try {
            session.end();
        } catch (IOException e) {
            LoggerFactory.getLogger(Mount.class).debug("could not end a session: {}", Reason.of(e));
        }
    }
}

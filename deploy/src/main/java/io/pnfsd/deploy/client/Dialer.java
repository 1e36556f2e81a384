package io.pnfsd.deploy.client;

import com.google.common.base.Throwables;
import io.pnfsd.cluster.address.HostPort;
import io.pnfsd.cluster.text.Reason;
import io.pnfsd.nfs.client.ClientSession;
import io.pnfsd.nfs.client.Reply;
import io.pnfsd.nfs.client.Request;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.rpc.Credential;
import io.pnfsd.nfs.rpc.Network;
import io.pnfsd.nfs.rpc.Procedure;
import io.pnfsd.nfs.rpc.RpcConnection;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Op;
import io.pnfsd.nfs.xdr.XdrIn;
import java.io.IOException;
import java.net.BindException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.HexFormat;
import java.util.List;
import java.util.UUID;
import java.util.concurrent.ThreadLocalRandom;

/** Opens NFS sessions as one user. */
public final class Dialer implements AutoCloseable {
    private static final Duration CALL_TIMEOUT = Duration.ofMinutes(2);

    /** The range that the Linux client uses, clear of well-known services. */
    private static final int FIRST_RESERVED_PORT = 665;

    private static final int RESERVED_PORTS = 1024 - FIRST_RESERVED_PORT;

    private final Network network = Network.forClient();
    private final Credential credential;

    public Dialer(Credential credential) {
        this.credential = credential;
    }

    ClientSession metadataServer(HostPort server) throws IOException {
        return open(server.resolveAll(), Nfs.USE_PNFS_MDS);
    }

    ClientSession dataServer(List<InetSocketAddress> addresses) throws IOException {
        return open(addresses, Nfs.USE_PNFS_DS);
    }

    /** What a server calls itself, whichever of its names or addresses leads to it. */
    String identify(HostPort server) throws IOException {
        record Answer(long clientId, String owner) {}
        RpcConnection connection = connect(server.resolveAll(), false);
        try {
            var compound = new Procedure(Nfs.PROGRAM, Nfs.VERSION, Nfs.COMPOUND, credential, CALL_TIMEOUT);
            Request exchange = new Request()
                    .add(
                            Op.EXCHANGE_ID,
                            out -> out.putLong(0)
                                    .putString("pnfsd-" + UUID.randomUUID())
                                    .putInt(0)
                                    .putInt(0)
                                    .putInt(0));
            Answer answer = Blocking.join(connection.call(compound, exchange::encode, reply -> {
                XdrIn in = new Reply(reply).next(Op.EXCHANGE_ID);
                long clientId = in.getLong();
                in.skip(3 * Integer.BYTES + Long.BYTES);
                return new Answer(clientId, HexFormat.of().formatHex(in.getOpaque(Nfs.MAX_OPAQUE_BYTES)));
            }));
            Request destroy = new Request().add(Op.DESTROY_CLIENTID, out -> out.putLong(answer.clientId()));
            Blocking.join(connection.call(compound, destroy::encode, reply -> new Reply(reply).status()));
            return answer.owner();
        } finally {
            connection.close();
        }
    }

    private ClientSession open(List<InetSocketAddress> addresses, int role) throws IOException {
        // Exports may insist on a reserved port. A DS goes by the handle alone.
        return ClientSession.open(connect(addresses, role == Nfs.USE_PNFS_MDS), credential, role, CALL_TIMEOUT);
    }

    private RpcConnection connect(List<InetSocketAddress> addresses, boolean reserved) throws IOException {
        IOException failure = new IOException("the server has no address");
        for (InetSocketAddress address : addresses) {
            try {
                return reserved ? connectFromReservedPort(address) : network.connect(address, 0, null, List.of());
            } catch (IOException e) {
                failure = e;
            }
        }
        throw failure;
    }

    private RpcConnection connectFromReservedPort(InetSocketAddress address) throws IOException {
        int start = ThreadLocalRandom.current().nextInt(RESERVED_PORTS);
        for (int i = 0; i < RESERVED_PORTS; i++) {
            try {
                return network.connect(address, FIRST_RESERVED_PORT + (start + i) % RESERVED_PORTS, null, List.of());
            } catch (IOException e) {
                if (Reason.of(e).contains("Permission denied")) {
                    break;
                }
                if (!(Throwables.getRootCause(e) instanceof BindException)) {
                    throw e;
                }
            }
        }
        return network.connect(address, 0, null, List.of());
    }

    @Override
    public void close() {
        network.close();
    }
}

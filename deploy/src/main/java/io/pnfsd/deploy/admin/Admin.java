package io.pnfsd.deploy.admin;

import io.pnfsd.cluster.address.HostPort;
import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.control.AdminCalls.ClusterStatus;
import io.pnfsd.cluster.control.ControlCall;
import io.pnfsd.cluster.control.ControlService;
import io.pnfsd.cluster.http.HttpServer;
import io.pnfsd.cluster.identity.Secret;
import io.pnfsd.cluster.text.Reason;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.rpc.Network;
import io.pnfsd.nfs.rpc.RpcConnection;
import io.pnfsd.nfs.wire.Nfs;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** Makes admin calls on one MDS, connecting when it must, and says in plain words why it could not. */
public final class Admin implements AutoCloseable {
    public static final HostPort DEFAULT_ADDRESS = new HostPort("127.0.0.1", Nfs.DEFAULT_PORT);

    /** A failure that may pass once the MDS has started. */
    public static final class NotYet extends IOException {
        private static final long serialVersionUID = 1;

        NotYet(String message) {
            super(message);
        }
    }

    private final HostPort address;
    private final Path secretFile;
    private final Network network = Network.forClient();
    private @Nullable RpcConnection connection;

    /** {@code address} has the NFS port. */
    public Admin(HostPort address, Path secretFile) {
        this.address = address;
        this.secretFile = secretFile;
    }

    /** Why some volume cannot be written, if one cannot. */
    public static Optional<String> firstProblem(ClusterStatus status) {
        return status.volumes().stream()
                .filter(volume -> volume.problem() != null)
                .map(volume -> volume.path() + " cannot be written: " + volume.problem())
                .findFirst();
    }

    public <A, R> R call(ControlCall<A, R> call, A argument) throws IOException {
        if (connection == null || !connection.isOpen()) {
            connection = dial(AdminCalls.key(secret()));
        }
        try {
            return Blocking.join(call.send(connection, argument));
        } catch (ControlCall.Refused e) {
            throw e;
        } catch (IOException e) {
            if (Reason.of(e).contains("secret")) {
                throw new IOException(
                        "the server at " + address + " does not accept the secret in " + secretFile
                                + "; give --secret-file the cluster's own, and --mds its metadata server",
                        e);
            }
            throw new NotYet(
                    "the metadata server at " + address + " did not answer: " + Reason.of(e) + "; see its log");
        }
    }

    /** Where a browser finds the status page of the MDS at {@code address}. */
    public static String statusPage(HostPort address) {
        return "http://" + new HostPort(address.host(), HttpServer.portFor(address.port())) + "/";
    }

    HostPort address() {
        return address;
    }

    Secret secret() throws IOException {
        if (Files.notExists(secretFile)) {
            throw new NotYet("the secret file " + secretFile
                    + " does not exist; start 'pnfsd up', or name the cluster's with --secret-file");
        }
        return Secret.read(secretFile);
    }

    private RpcConnection dial(byte[] key) throws IOException {
        String reason = "";
        for (InetSocketAddress candidate :
                new HostPort(address.host(), ControlService.portFor(address.port())).resolveAll()) {
            try {
                return ControlService.dial(network, candidate, key, null);
            } catch (IOException e) {
                reason = Reason.of(e);
            }
        }
        throw new NotYet(
                "no metadata server answers at " + address + " (" + reason + "); start it, or name it with --mds");
    }

    @Override
    public void close() {
        network.close();
    }
}

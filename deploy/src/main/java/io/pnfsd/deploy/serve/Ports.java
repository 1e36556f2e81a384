package io.pnfsd.deploy.serve;

import com.google.common.net.InetAddresses;
import io.pnfsd.cluster.address.BindAddresses;
import io.pnfsd.cluster.address.HostPort;
import io.pnfsd.cluster.control.ControlService;
import io.pnfsd.cluster.http.HttpServer;
import io.pnfsd.cluster.text.Reason;
import io.pnfsd.deploy.console.Range;
import io.pnfsd.layout.Device;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.ServerSocket;

/** Checks a server's ports before it has touched its directory. */
final class Ports {

    static final int MAX = 65535;

    /** A node has four ports in a row: NFS, control calls, HTTP, and a DS's NFSv3. */
    static final Range NODE = new Range("--port", 1, MAX - Device.NFS3_PORT_STEP);

    private Ports() {}

    static void requireFreeForNode(BindAddresses addresses, int nfsPort) throws IOException {
        requireFree(addresses, nfsPort);
        requireFree(addresses, ControlService.portFor(nfsPort));
        requireFree(addresses, HttpServer.portFor(nfsPort));
    }

    static void requireFreeForDs(BindAddresses addresses, int nfsPort) throws IOException {
        requireFreeForNode(addresses, nfsPort);
        requireFree(addresses, nfsPort + Device.NFS3_PORT_STEP);
    }

    static void requireFree(BindAddresses addresses, int port) throws IOException {
        for (InetSocketAddress address : addresses.sockets(port)) {
            try (ServerSocket trial = new ServerSocket()) {
                trial.setReuseAddress(true);
                trial.bind(address);
            } catch (IOException e) {
                String advice = Reason.of(e).contains("in use")
                        ? "stop what holds it, or choose another --port"
                        : "choose another --port (those below 1024 need root) or -h";
                var name = new HostPort(InetAddresses.toAddrString(address.getAddress()), port);
                throw new IOException("cannot listen on " + name + ": " + Reason.of(e) + "; " + advice, e);
            }
        }
    }
}

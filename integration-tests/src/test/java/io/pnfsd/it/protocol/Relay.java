package io.pnfsd.it.protocol;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.net.InetAddresses;
import java.io.IOException;
import java.net.InetSocketAddress;

/** Passes connections on to a server, from sockets that belong to another user of this host. It needs root. */
final class Relay implements AutoCloseable {
    private static final String PROGRAM = """
            import encodings.idna, os, select, socket, sys, threading
            os.setuid(int(sys.argv[1]))
            def relay(near):
                with near, socket.create_connection((sys.argv[2], int(sys.argv[3])), source_address=(sys.argv[4], 0)) as far:
                    while data := (ready := select.select([near, far], [], [])[0][0]).recv(65536):
                        (far if ready is near else near).sendall(data)
            listener = socket.create_server(("127.0.0.1", 0))
            print(listener.getsockname()[1], flush=True)
            while True:
                threading.Thread(target=relay, args=listener.accept()[:1]).start()
            """;

    final InetSocketAddress address;
    private final Process process;

    Relay(int uid, String from, InetSocketAddress server) throws IOException {
        process = new ProcessBuilder(
                        "python3",
                        "-c",
                        PROGRAM,
                        "" + uid,
                        server.getAddress().getHostAddress(),
                        "" + server.getPort(),
                        from)
                .redirectError(ProcessBuilder.Redirect.INHERIT)
                .start();
        address = new InetSocketAddress(
                InetAddresses.forString("127.0.0.1"),
                Integer.parseInt(process.inputReader(UTF_8).readLine()));
    }

    @Override
    public void close() {
        process.destroyForcibly();
    }
}

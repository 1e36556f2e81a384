package io.pnfsd.it.rig;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.primitives.Bytes;
import com.google.common.primitives.Ints;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.net.StandardSocketOptions;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Random;

/** Thousands of connections to one port of one node, which stay open until this is closed or the node ends them. */
public final class Flood implements AutoCloseable {
    /** What a port expects a message to start with. */
    public enum Framing {
        RPC,
        /** NRV and ZooKeeper. */
        LENGTH,
        HTTP;

        private byte[] announce(int bytes) {
            return switch (this) {
                case RPC -> Ints.toByteArray(1 << 31 | bytes);
                case LENGTH -> Ints.toByteArray(bytes);
                case HTTP ->
                    "POST /metrics HTTP/1.1\r\nHost: a\r\nContent-Length: %d\r\n\r\n"
                            .formatted(bytes)
                            .getBytes(UTF_8);
            };
        }
    }

    private static final int CONNECTIONS = 3000;

    /** No server has these addresses. */
    private static final List<String> SOURCES = List.of("192.0.2.8", "192.0.2.9");

    private final List<SocketChannel> sockets = new ArrayList<>();

    public Flood(Node node, int port, Random random, List<Framing> framings) throws IOException {
        byte[] noise = new byte[48 << 10];
        for (int i = 0; i < CONNECTIONS; i++) {
            SocketChannel socket = SocketChannel.open();
            sockets.add(socket);
            socket.bind(new InetSocketAddress(SOURCES.get(i % SOURCES.size()), 0));
            socket.setOption(StandardSocketOptions.SO_LINGER, 0);
            Framing framing = framings.get(random.nextInt(framings.size()));
            random.nextBytes(noise);
            byte[] sent = switch (random.nextInt(10)) {
                case 0 -> Bytes.concat(framing.announce(Integer.MAX_VALUE), noise);
                case 1 -> Arrays.copyOf(noise, random.nextInt(noise.length));
                case 2 -> Bytes.concat(framing.announce(100), Arrays.copyOf(noise, 100));
                case 3, 4, 5 -> new byte[0];
                case 6 -> Bytes.concat(framing.announce(32_000), Arrays.copyOf(noise, 31_999));
                default -> Bytes.concat(framing.announce(1_000_000), noise);
            };
            try {
                socket.connect(new InetSocketAddress(node.address(), port));
                socket.configureBlocking(false);
                socket.write(ByteBuffer.wrap(sent));
            } catch (IOException e) {
                assertThat(e).as("only a quick refusal is expected").hasMessageMatching(".*(reset|Broken pipe).*");
            }
        }
    }

    @Override
    public void close() throws IOException {
        for (SocketChannel socket : sockets) {
            socket.close();
        }
    }
}

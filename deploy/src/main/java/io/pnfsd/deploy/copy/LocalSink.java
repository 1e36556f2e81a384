package io.pnfsd.deploy.copy;

import io.netty.buffer.ByteBuf;
import io.pnfsd.deploy.client.Sink;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;

/** Writes a local file, or else a device or pipe, which has no holes and cannot be synced. */
record LocalSink(FileChannel channel, boolean keepsHoles) implements Sink {
    @Override
    public void write(long offset, ByteBuf data) throws IOException {
        if (keepsHoles) {
            channel.position(offset);
        }
        ByteBuffer bytes = data.nioBuffer();
        while (bytes.hasRemaining()) {
            channel.write(bytes);
        }
    }

    @Override
    public void finish() throws IOException {
        if (keepsHoles) {
            channel.force(true);
        }
    }

    @Override
    public void close() throws IOException {
        channel.close();
    }
}

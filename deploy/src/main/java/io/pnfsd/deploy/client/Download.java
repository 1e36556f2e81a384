package io.pnfsd.deploy.client;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.PooledByteBufAllocator;
import io.pnfsd.nfs.client.FileIo;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.wire.NfsException;
import io.pnfsd.nfs.wire.Status;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;

/** Reads a file up to the size that it had when it was opened, with several READs in flight. */
final class Download implements Source {
    private record Chunk(long offset, int length, Route route, ByteBuf data, CompletableFuture<FileIo.Read> first) {}

    private static final int IN_FLIGHT = 8;

    private final OpenFile file;
    private final Layouts layouts;
    private final Queue<Chunk> ahead = new ArrayDeque<>();
    private final Map<Route.Copy, Exception> broken = new HashMap<>();
    private long requested;
    private boolean shrunk;

    Download(OpenFile file) {
        this.file = file;
        this.layouts = new Layouts(file);
    }

    @Override
    public @Nullable ByteBuf next() throws IOException {
        if (shrunk) {
            return null;
        }
        while (ahead.size() < IN_FLIGHT && requested < file.size()) {
            Route route = layouts.routeAt(requested);
            int length = (int) Math.min(route.length(), file.size() - requested);
            ByteBuf data = PooledByteBufAllocator.DEFAULT.directBuffer(length, length);
            Route usable = withoutBroken(route);
            ahead.add(new Chunk(
                    requested, length, usable, data, start(usable.copies().get(0), requested, length, data)));
            requested += length;
        }
        Chunk chunk = ahead.peek();
        if (chunk != null) {
            complete(chunk); // If this fails, the chunk is still in the queue for close() to release.
        }
        return chunk == null ? null : ahead.remove().data();
    }

    /** Goes on until the chunk is full, or the MDS says that the file ends before that. */
    private void complete(Chunk chunk) throws IOException {
        Patience patience = file.mount().patience();
        Route.Copy copy = chunk.route().copies().get(0);
        CompletableFuture<FileIo.Read> attempt = chunk.first();
        while (true) {
            try {
                FileIo.Read read = Blocking.join(attempt);
                if (chunk.data().readableBytes() == chunk.length()) {
                    layouts.succeeded(chunk.offset() + chunk.length());
                    return;
                }
                if (copy.isMetadataServer() && read.endOfFile()) {
                    shrunk = true;
                    return;
                }
                if (read.endOfFile()) {
                    // Only the MDS can tell a hole from a truncation.
                    copy = layouts.throughMetadataServer().copies().get(0);
                } else if (read.count() == 0) {
                    throw Status.DELAY.error();
                }
            } catch (IOException | NfsException e) {
                if (!copy.isMetadataServer()) {
                    copy = replacementFor(copy, e, chunk);
                } else if (!Mount.meansLater(e) || !patience.pause()) {
                    throw e;
                }
            }
            int have = chunk.data().readableBytes();
            attempt = start(copy, chunk.offset() + have, chunk.length() - have, chunk.data());
        }
    }

    /** The next mirror if there is one, or else whatever the layouts offer once they know of the failures. */
    private Route.Copy replacementFor(Route.Copy failed, Exception cause, Chunk chunk) throws IOException {
        broken.put(failed, cause);
        Route route = layouts.routeAt(chunk.offset());
        if (broken.keySet().containsAll(route.copies())) {
            layouts.failed(broken);
            route = layouts.routeAt(chunk.offset());
        }
        return (route.length() < chunk.length() ? layouts.throughMetadataServer() : withoutBroken(route))
                .copies()
                .get(0);
    }

    private Route withoutBroken(Route route) {
        List<Route.Copy> working = route.copies().stream()
                .filter(copy -> !broken.containsKey(copy))
                .toList();
        return working.isEmpty() ? route : new Route(working, route.length());
    }

    private static CompletableFuture<FileIo.Read> start(Route.Copy copy, long offset, int length, ByteBuf into) {
        return copy.start(io -> io.read(offset, length, into));
    }

    @Override
    public void close() throws IOException {
        for (Chunk chunk : ahead) {
            chunk.first().handle((unwanted, failure) -> chunk.data().release()).join();
        }
        ahead.clear();
        layouts.giveUp();
        file.close();
    }
}

package io.pnfsd.deploy.client;

import static java.util.Objects.requireNonNull;

import io.netty.buffer.ByteBuf;
import io.pnfsd.nfs.client.FileIo;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.wire.NfsException;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nfs.wire.WriteResult;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;

/** Writes a file with several unstable WRITEs in flight. It keeps the data until a COMMIT has vouched for it. */
final class Upload implements Sink {
    /** Some bytes, and their WRITE to each copy. */
    private record Piece(long offset, ByteBuf data, Map<Route.Copy, CompletableFuture<WriteResult>> writes) {
        /** Failures stay in the futures, for {@link Upload#settle} to deal with. */
        void awaitReplies() {
            writes.values()
                    .forEach(write -> write.handle((result, failure) -> true).join());
        }
    }

    private static final int IN_FLIGHT = 8;
    private static final long MAX_UNCOMMITTED_BYTES = 64 << 20;

    private final OpenFile file;
    private final Layouts layouts;
    private final List<Piece> uncommitted = new ArrayList<>();
    private long windowStart;
    private long end;

    Upload(OpenFile file) {
        this.file = file;
        this.layouts = new Layouts(file);
    }

    @Override
    public boolean keepsHoles() {
        return true;
    }

    @Override
    public void write(long offset, ByteBuf data) throws IOException {
        // A small piece keeps its whole buffer, so what counts is the stretch of the file, not the bytes written.
        if (offset - windowStart >= MAX_UNCOMMITTED_BYTES) {
            commit();
            windowStart = offset;
        }
        send(offset, data);
        end = offset + data.readableBytes();
    }

    @Override
    public void finish() throws IOException {
        commit();
        layouts.giveUp();
        if (file.currentSize() < end) {
            throw new IOException("it was truncated during the copy; copy it again");
        }
    }

    private void send(long offset, ByteBuf data) throws IOException {
        for (int done = 0; done < data.readableBytes(); ) {
            if (uncommitted.size() >= IN_FLIGHT) {
                uncommitted.get(uncommitted.size() - IN_FLIGHT).awaitReplies();
            }
            long at = offset + done;
            Route route = layouts.routeAt(at);
            int length = Math.min(route.length(), data.readableBytes() - done);
            Piece piece =
                    new Piece(at, data.slice(data.readerIndex() + done, length).retain(), new LinkedHashMap<>());
            uncommitted.add(piece);
            for (Route.Copy copy : route.copies()) {
                piece.writes().put(copy, copy.start(io -> io.write(at, piece.data(), false)));
            }
            done += length;
        }
    }

    /** Commits, and writes again what did not become durable on every copy, until nothing is left. */
    private void commit() throws IOException {
        Patience patience = file.mount().patience();
        while (!uncommitted.isEmpty()) {
            List<Piece> round = List.copyOf(uncommitted);
            round.forEach(Piece::awaitReplies);
            uncommitted.clear();
            try {
                if (!settle(round) && !patience.pause()) {
                    throw Status.DELAY.error();
                }
            } finally {
                round.forEach(piece -> piece.data().release());
            }
        }
    }

    /** Sends again what is not durable, and returns whether anything is. */
    private boolean settle(List<Piece> round) throws IOException {
        Map<Route.Copy, CompletableFuture<Long>> commits = new HashMap<>();
        for (Piece piece : round) {
            piece.writes().keySet().forEach(copy -> commits.computeIfAbsent(copy, to -> to.start(FileIo::commit)));
        }
        Map<Route.Copy, Exception> failures = new HashMap<>();
        int[] durable = new int[round.size()];
        for (int i = 0; i < durable.length; i++) {
            durable[i] = durableBytes(round.get(i), commits, failures);
            if (durable[i] > 0) {
                layouts.succeeded(round.get(i).offset() + durable[i]);
            }
        }
        if (!failures.isEmpty()) {
            layouts.failed(failures);
        }
        for (int i = 0; i < durable.length; i++) {
            ByteBuf data = round.get(i).data();
            send(round.get(i).offset() + durable[i], data.slice(durable[i], data.readableBytes() - durable[i]));
        }
        return Arrays.stream(durable).anyMatch(bytes -> bytes > 0);
    }

    /** How much of a piece every copy has made durable. Adds the DSs that failed to {@code failures}. */
    private static int durableBytes(
            Piece piece, Map<Route.Copy, CompletableFuture<Long>> commits, Map<Route.Copy, Exception> failures)
            throws IOException {
        int bytes = piece.data().readableBytes();
        for (Map.Entry<Route.Copy, CompletableFuture<WriteResult>> write :
                piece.writes().entrySet()) {
            Route.Copy copy = write.getKey();
            try {
                WriteResult result = Blocking.join(write.getValue());
                // Another verifier means that the server has restarted, and may have lost the write.
                boolean kept = result.stable() || result.verifier() == Blocking.join(requireNonNull(commits.get(copy)));
                bytes = Math.min(bytes, kept ? result.count() : 0);
            } catch (IOException | NfsException e) {
                bytes = 0;
                if (!copy.isMetadataServer()) {
                    failures.put(copy, e);
                } else if (!Mount.meansLater(e)) {
                    throw e;
                }
            }
        }
        return bytes;
    }

    @Override
    public void close() throws IOException {
        try {
            // After a failure elsewhere. What was sent is seen through, so that no mirror has more than another.
            commit();
        } finally {
            for (Piece piece : uncommitted) {
                piece.awaitReplies();
                piece.data().release();
            }
            uncommitted.clear();
            layouts.giveUp();
            file.close();
        }
    }
}

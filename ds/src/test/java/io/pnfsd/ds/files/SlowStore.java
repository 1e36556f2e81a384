package io.pnfsd.ds.files;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.pnfsd.cluster.control.Donors;
import io.pnfsd.cluster.source.Origin;
import io.pnfsd.ds.fetch.HeldBlocks;
import io.pnfsd.nrv.store.AttributePage;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.Gaps;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.Listing;
import io.pnfsd.nrv.store.LockedSnapshot;
import io.pnfsd.nrv.store.Node;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.NrvStatus;
import io.pnfsd.nrv.store.RemoteStore;
import io.pnfsd.nrv.store.StoreError;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import org.roaringbitmap.RoaringBitmap;

/** A backing store or a donor in memory, whose READs are answered when a test says so. A handle's file is an index into it. */
class SlowStore implements RemoteStore {
    /** A READ that waits. */
    record Asked(Handle file, long firstBlock, int blocks, CompletableFuture<Blocks> answer) {}

    private static final byte[] ZEROS = new byte[Blocks.BYTES];

    final List<byte[]> files = new ArrayList<>();
    final List<Asked> waiting = new ArrayList<>();
    boolean answersAtOnce;
    long blocksAsked;
    Runnable onRead = () -> {};

    Origin add(byte[] content) {
        files.add(content);
        long used = IntStream.range(0, (int) Blocks.covering(content.length))
                .filter(block -> !isHole(content, block))
                .count();
        return new Origin(1, new Handle(1, 1, files.size() - 1, 0), content.length, used * Blocks.BYTES);
    }

    private static boolean isHole(byte[] content, int block) {
        int from = block * Blocks.BYTES;
        int count = Math.min(content.length - from, Blocks.BYTES);
        return Arrays.equals(content, from, from + count, ZEROS, 0, count);
    }

    void answer(Asked read) {
        waiting.remove(read);
        byte[] content = files.get((int) read.file().file());
        int from = Math.min(content.length, (int) read.firstBlock() * Blocks.BYTES);
        int count = Math.min(content.length - from, read.blocks() * Blocks.BYTES);
        read.answer()
                .complete(new Blocks(Unpooled.wrappedBuffer(content, from, count), from + count == content.length));
    }

    void answerAll() {
        List.copyOf(waiting).forEach(this::answer);
    }

    void fail(Asked read, NrvStatus status, StoreError error) {
        waiting.remove(read);
        read.answer().completeExceptionally(new NrvException(status, error, "the test says no"));
    }

    @Override
    public CompletableFuture<Blocks> read(Handle file, long firstBlock, int blocks) {
        if (file.generation() == Donors.Donor.HELD) {
            return CompletableFuture.completedFuture(new Blocks(held(files.get((int) file.file())), true));
        }
        var read = new Asked(file, firstBlock, blocks, new CompletableFuture<>());
        blocksAsked += blocks;
        onRead.run();
        waiting.add(read);
        if (answersAtOnce) {
            answer(read);
        }
        return read.answer();
    }

    /** Every other hole is reserved. */
    private static ByteBuf held(byte[] content) {
        RoaringBitmap held = new RoaringBitmap();
        IntStream.range(0, (int) Blocks.covering(content.length))
                .filter(block -> !isHole(content, block) || block % 2 == 0)
                .forEach(held::add);
        ByteBuf answer = Unpooled.buffer();
        new HeldBlocks(held, Gaps.END).encode(answer);
        return answer;
    }

    /** Every third block with data is said to be ABSENT here too, which must not make it a hole. */
    @Override
    public CompletableFuture<Gaps> gaps(Handle file, long fromBlock) {
        byte[] content = files.get((int) file.file());
        int blocks = (int) Blocks.covering(content.length);
        int end = Math.min(blocks, (int) fromBlock + 100);
        List<Gaps.Run> runs = IntStream.range((int) fromBlock, end)
                .filter(block -> isHole(content, block) || block % 3 == 0)
                .mapToObj(block -> new Gaps.Run(isHole(content, block) ? Gaps.Kind.HOLE : Gaps.Kind.ABSENT, block, 1))
                .toList();
        Instant time = Instant.EPOCH;
        var attributes = new FileAttributes(
                FileKind.REGULAR, 0, 0, content.length, 0, 0, 0, 0, 0, 1, time, time, time, time, 0, false, false);
        return CompletableFuture.completedFuture(new Gaps(attributes, runs, end == blocks ? Gaps.END : end));
    }

    @Override
    public CompletableFuture<LockedSnapshot> snapshot() {
        throw new UnsupportedOperationException();
    }

    @Override
    public CompletableFuture<Node> lookup(Handle directory, byte[] name) {
        throw new UnsupportedOperationException();
    }

    @Override
    public CompletableFuture<Listing> list(Handle directory, long cookie, int limit) {
        throw new UnsupportedOperationException();
    }

    @Override
    public CompletableFuture<byte[]> readLink(Handle link) {
        throw new UnsupportedOperationException();
    }

    @Override
    public CompletableFuture<AttributePage> extendedAttributes(Handle file, int skip) {
        throw new UnsupportedOperationException();
    }

    @Override
    public void close() {}
}

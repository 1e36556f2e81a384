package io.pnfsd.it.sim;

import com.google.common.primitives.Longs;
import com.google.common.reflect.Reflection;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.pnfsd.cluster.source.Origin;
import io.pnfsd.cluster.source.Source;
import io.pnfsd.mds.inode.Content;
import io.pnfsd.nrv.client.NrvUrl;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.Gaps;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.NrvStatus;
import io.pnfsd.nrv.store.RemoteStore;
import io.pnfsd.nrv.store.Snapshot;
import io.pnfsd.nrv.store.StoreError;
import java.io.IOException;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import java.util.concurrent.CompletableFuture;

/** A backup that files are restored from. In each file, each slot has a value of its own, and all else is holes. */
record BackupHost(World world) {
    static final String NAME = "backup";
    static final Source SOURCE = new Source(
            1, NrvUrl.parse("nrv://localhost/data"), new Snapshot(1, 1, Instant.EPOCH), "", Duration.ofDays(1));

    private static final long SIZE = Collections.max(World.OFFSETS) + Blocks.BYTES;

    static Content content(long number) {
        return new Content.Regular(
                SIZE,
                0,
                null,
                new Origin(SOURCE.id(), new Handle(1, 1, number, 0), SIZE, (long) World.OFFSETS.size() * Blocks.BYTES));
    }

    /** No client writes a value below 0. */
    static long valueAt(long number, long offset) {
        return -(offset + number + 1);
    }

    RemoteStore clientOf(DataHost host) {
        return Reflection.newProxy(RemoteStore.class, (proxy, method, arguments) -> switch (method.getName()) {
            case "read" -> ask(host, () -> read((Handle) arguments[0], (long) arguments[1], (int) arguments[2]));
            case "gaps" -> ask(host, () -> gaps((long) arguments[1]));
            case "snapshot" -> ask(host, () -> SOURCE.snapshot());
            case "close" -> null;
            default -> throw new AssertionError("a DS needs no " + method.getName());
        });
    }

    private <T> CompletableFuture<T> ask(DataHost host, Fate.Delivery<T> answer) {
        try {
            return CompletableFuture.completedFuture(world.fate.call(host.name, NAME, answer, false));
        } catch (IOException e) {
            return CompletableFuture.failedFuture(
                    new NrvException(NrvStatus.CANTSEND, StoreError.IO, String.valueOf(e.getMessage())));
        }
    }

    private static Blocks read(Handle file, long firstBlock, int blocks) {
        long start = firstBlock * Blocks.BYTES;
        int count = (int) Longs.constrainToRange(SIZE - start, 0, (long) blocks * Blocks.BYTES);
        ByteBuf data = Unpooled.wrappedBuffer(new byte[count]);
        World.OFFSETS.stream()
                .filter(offset -> offset >= start && offset < start + count)
                .forEach(offset -> data.setLong((int) (offset - start), valueAt(file.file(), offset)));
        return new Blocks(data, start + count == SIZE);
    }

    private static Gaps gaps(long fromBlock) {
        List<Gaps.Run> holes = new ArrayList<>();
        long at = fromBlock;
        for (long offset : World.OFFSETS) {
            long block = offset / Blocks.BYTES;
            if (block > at) {
                holes.add(new Gaps.Run(Gaps.Kind.HOLE, at, block - at));
            }
            at = Math.max(at, block + 1);
        }
        Instant time = Instant.EPOCH;
        return new Gaps(
                new FileAttributes(
                        FileKind.REGULAR, 0, 0, SIZE, 0, 0, 0, 0, 0, 1, time, time, time, time, 0, false, false),
                holes,
                Gaps.END);
    }
}

package io.pnfsd.ds.files;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.pnfsd.cluster.control.Extent;
import io.pnfsd.cluster.control.FillTask;
import io.pnfsd.cluster.control.Order;
import io.pnfsd.cluster.source.Origin;
import io.pnfsd.ds.service.DataFileStore;
import io.pnfsd.layout.Stripes;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.Gaps;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.NrvStatus;
import io.pnfsd.nrv.store.StoreError;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.time.Duration;
import java.time.Instant;
import java.util.Arrays;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Test;

/** What is fetched when, and what a fetch leaves alone. */
class AbsentBlocksTest {
    private static final int MIB = 1 << 20;

    private SparseBench bench;
    private SlowStore backing;
    private final byte[] content = new byte[32 * MIB];

    @BeforeEach
    void start() throws IOException {

        bench = new SparseBench(new DataFileId(new FileId(1, 2), 0, 0), new Stripes(MIB, 1), new Random(1));

        backing = bench.backing;
        Arrays.fill(content, (byte) -1);
        bench.attach(0, backing.add(content));
    }

    private CompletableFuture<Boolean> suspendedRead(long offset) {
        try {
            bench.read(offset, Blocks.BYTES);
        } catch (Blocking.Suspended e) {
            return e.ready();
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
        throw new AssertionError("the read did not wait");
    }

    @Test
    void readersOfOneRangeShareAFetchAndHoldUpNobodyElse() throws IOException {
        bench.atOnce(() -> bench.read(20 * MIB, 1));
        CompletableFuture<Boolean> first = suspendedRead(MIB);
        CompletableFuture<Boolean> second = suspendedRead(MIB + 100);
        assertThat(backing.waiting).hasSize(1);
        assertThat(bench.read(20 * MIB, 1)).containsExactly(-1);
        assertThat(first).isNotDone();

        backing.answerAll();
        assertThat(first).isCompleted();
        assertThat(second).isCompleted();
    }

    @Test
    void aRandomReadFetchesLittleAndOnlyOnce() throws IOException {
        bench.atOnce(() -> bench.read(7 * MIB + 8192, Blocks.BYTES));
        assertThat(backing.blocksAsked).isEqualTo(16);
        bench.files.saveFetched();
        bench.crash(true);

        assertThat(bench.read(7 * MIB + 8192, Blocks.BYTES)).containsOnly(-1);
        assertThat(backing.blocksAsked).isEqualTo(16);
        assertThat(bench.files.amounts().absentBytes()).containsEntry(1L, content.length - 16L * Blocks.BYTES);
    }

    @Test
    void aSequentialReaderSoonStopsWaiting() throws IOException {
        int waits = 0;
        for (int offset = 0; offset < 12 * MIB; ) {
            try {
                bench.read(offset, MIB / 8);
                offset += MIB / 8;
            } catch (Blocking.Suspended e) {
                waits++;
            }
            backing.answerAll();
        }
        assertThat(waits).isLessThanOrEqualTo(3);
        assertThat(backing.blocksAsked * Blocks.BYTES).isBetween(20L * MIB, 29L * MIB);
    }

    @Test
    void aFillGivesWayToItsOwnClientsOrWhenToldAndReportsOnlyItsOwn() throws IOException {
        bench.fill(2 * MIB); // The first turn also asks for the holes.
        backing.onRead = () -> bench.nowNanos += Duration.ofMillis(1).toNanos();
        assertThat(bench.turn(2 * MIB, false, false).hasClients()).isFalse();
        assertThat(bench.slept).isZero();

        assertThat(bench.turn(2 * MIB, false, true).hasClients()).isFalse();
        assertThat(bench.slept).isEqualTo(Duration.ofMillis(14));

        bench.files.use(bench.handle()).close();
        assertThat(bench.turn(2 * MIB, false, false).hasClients()).isTrue();
        assertThat(bench.slept).isEqualTo(Duration.ofMillis(28));
    }

    @Test
    void onlyAWriteOfPartOfABlockFetches() throws IOException {
        bench.write(MIB, 3 * Blocks.BYTES, (byte) 1, true);
        bench.write(2 * MIB, MIB, (byte) 0, true);
        bench.obey(epoch -> new Order.Reset(bench.id, epoch, 5 * MIB + 1));
        assertThat(backing.blocksAsked).isZero();

        assertThatThrownBy(() -> bench.write(10, 3 * Blocks.BYTES, (byte) 1, false))
                .isInstanceOf(Blocking.Suspended.class);
        assertThat(backing.waiting).extracting(SlowStore.Asked::firstBlock).containsExactly(0L, 3L);
        assertThat(backing.blocksAsked).isEqualTo(2);
    }

    @Test
    void aReadIsToldToWaitUntilTheTimeoutAndThenFails() {
        CompletableFuture<Boolean> early = suspendedRead(0);
        backing.fail(backing.waiting.get(0), NrvStatus.CANTSEND, StoreError.NONE);
        assertThatThrownBy(() -> Blocking.join(early)).hasMessage("DELAY");

        CompletableFuture<Boolean> refused = suspendedRead(0);
        backing.fail(backing.waiting.get(0), NrvStatus.OK, StoreError.CHANGED);
        assertThatThrownBy(() -> Blocking.join(refused)).hasMessage("IO");

        bench.nowNanos += SparseBench.TIMEOUT.toNanos() + 1;
        CompletableFuture<Boolean> late = suspendedRead(0);
        backing.fail(backing.waiting.get(0), NrvStatus.CANTSEND, StoreError.NONE);
        assertThatThrownBy(() -> Blocking.join(late)).hasMessage("IO");
    }

    @Test
    void aShortAnswerIsAnErrorAndNotZeros() {
        backing.files.set(0, Arrays.copyOf(content, 100));
        assertThatThrownBy(() -> bench.atOnce(() -> bench.read(0, Blocks.BYTES)))
                .hasMessage("IO");
    }

    @Test
    void aFetchIsNoWrite() throws IOException {
        bench.obey(epoch -> new Order.Reset(bench.id, epoch, 4 * MIB));
        bench.fill(MIB);
        assertThat(bench.report().modified()).isEqualTo(Instant.EPOCH);

        Instant before = Instant.now().minusSeconds(1); // A file system's clock is coarse.
        bench.write(0, 1, (byte) 1, true);
        Instant written = bench.report().modified();
        bench.crash(false);
        assertThat(bench.fill(Long.MAX_VALUE)).isInstanceOf(FillTask.Full.class);
        bench.crash(false);
        assertThat(bench.report().modified()).isBetween(before, written);
    }

    @Test
    void aFetchDoesNotBringADeletedFileBack() throws IOException {
        CompletableFuture<Boolean> read = suspendedRead(0);
        bench.obey(epoch -> new Order.Delete(bench.id, epoch));
        backing.answerAll();
        assertThat(read).isDone();
        assertThat(bench.disk.files).isEmpty();
        assertThat(bench.files.amounts()).isEqualTo(Amounts.NONE);
        assertThat(bench.files.ledger().blockMap(bench.id).isInUse()).isFalse();
    }

    @Test
    void aDataFileThatLosesFetchedBlocksIsAnError() throws IOException {
        bench.fill(MIB);
        bench.disk.files.clear();
        bench.crash(false);
        assertThatThrownBy(() -> bench.read(0, 1)).hasMessageContaining("is missing");
    }

    @Test
    void theMapReachesTheEndOfTheLargestFile() throws IOException {
        bench.attach(0, new Origin(1, new Handle(1, 1, 0, 0), Nfs.MAX_FILE_BYTES, Nfs.MAX_FILE_BYTES));
        long last = Nfs.MAX_FILE_BYTES - Blocks.BYTES;
        bench.write(last - Blocks.BYTES, Blocks.BYTES, (byte) 0, true);
        bench.crash(false);

        assertThat(bench.seek(last - 2 * Blocks.BYTES, false)).isEqualTo(last - Blocks.BYTES);
        assertThat(bench.seek(last - Blocks.BYTES, true)).isEqualTo(last);
        assertThat(bench.seek(0, false)).isEqualTo(last - Blocks.BYTES);
        assertThat(suspendedRead(last)).isNotDone();
        assertThat(backing.waiting).extracting(SlowStore.Asked::firstBlock).contains(last / Blocks.BYTES);
    }

    @Test
    void overNrvHolesAndAbsentBlocksAreToldApart() throws IOException {
        bench.write(Blocks.BYTES, Blocks.BYTES, (byte) 1, false);
        bench.write(2 * Blocks.BYTES, 2 * Blocks.BYTES, (byte) 0, false);
        var served = new DataFileStore(UUID.randomUUID(), new byte[0], bench.files, bench.loader, () -> true);
        Handle handle = DataFileStore.handleOf(bench.id, bench.epoch);

        assertThat(served.gaps(handle, 0).runs())
                .containsExactly(
                        new Gaps.Run(Gaps.Kind.ABSENT, 0, 1),
                        new Gaps.Run(Gaps.Kind.HOLE, 2, 2),
                        new Gaps.Run(Gaps.Kind.ABSENT, 4, content.length / Blocks.BYTES - 4));
        ByteBuf data = Unpooled.directBuffer();
        assertThat(bench.atOnce(() -> served.read(handle, 0, 3, data))).isFalse();
        assertThat(new byte[] {data.getByte(0), data.getByte(Blocks.BYTES), data.getByte(2 * Blocks.BYTES)})
                .containsExactly(-1, 1, 0);
        assertThatThrownBy(() -> served.attributes(DataFileStore.handleOf(bench.id, bench.epoch + 1)))
                .hasMessageContaining("awaits");
    }

    @Test
    void aFillOfDonorsOnlyLeavesTheBackingStoreAlone() throws IOException {
        byte[] donated = new byte[MIB];
        Arrays.fill(donated, (byte) 5);
        bench.join(donated, bench.stripes, List.of(new Extent(0, 8192)));
        assertThat(bench.fill(Long.MAX_VALUE, true)).isEqualTo(new FillTask.Full(8192, 8192, false));
        bench.crash(true);
        assertThat(bench.files.amounts().absentBytes()).containsExactly(Map.entry(1L, MIB - 8192L));
        assertThat(bench.atOnce(() -> bench.read(8191, 2))).containsExactly(5, -1);
    }
}

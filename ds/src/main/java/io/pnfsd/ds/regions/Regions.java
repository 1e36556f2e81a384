package io.pnfsd.ds.regions;

import io.pnfsd.cluster.control.Digest;
import io.pnfsd.cluster.store.Batch;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.ds.blocks.Bitmaps;
import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import org.jspecify.annotations.Nullable;
import org.roaringbitmap.RoaringBitmap;

/**
 * A data file's write log, the regions in which some blocks have no checksum yet, and those that still have the checksums of
 * format 1. No method waits while it holds the monitor, and a change is durable only after {@link #save}.
 */
public final class Regions {
    public static final int BYTES = Digest.REGION_BYTES;

    /** One past the last region of the largest file. */
    public static final int END = at(Nfs.MAX_FILE_BYTES) + 1;

    private static final char STATES = 'l';
    private static final char SUMS = 'k';
    private static final char QUEUE = 'q';

    private final Store store;
    private final DataFileId id;
    private final WriteLog log = new WriteLog();
    /** The regions that have {@link PieceChecksums}. */
    private final RoaringBitmap summed = new RoaringBitmap();

    private final RoaringBitmap wanted = new RoaringBitmap();
    private final Map<Integer, PieceChecksums> unsavedSums = new TreeMap<>();

    private boolean deleted;

    private long version;

    private long savedVersion;
    private long savedLength;
    private RoaringBitmap savedOpen;

    /** The regions that may have checksums in the store. */
    private RoaringBitmap savedSums;

    /** {@code boot} differs after each restart of the DS. */
    public Regions(Store store, DataFileId id, long boot, long fileLength) {
        this(store, id);
        store.get(Store.key(STATES, id::encode), in -> in).ifPresent(this::load);
        log.resume(boot, fileLength);
        savedLength = log.length;
        savedOpen = log.open.clone();
        savedSums = summed.clone();
    }

    private Regions(Store store, DataFileId id) {
        this.store = store;
        this.id = id;
        savedOpen = new RoaringBitmap();
        savedSums = new RoaringBitmap();
    }

    private void load(XdrIn in) {
        log.load(in);
        summed.or(Bitmaps.decode(in));
        wanted.or(Bitmaps.decode(in));
    }

    /** A copy for a twin, which is yet to be saved. The file's bytes must not be changing. It waits for the store. */
    public Regions forTwin(DataFileId twinId) {
        Regions twin = new Regions(store, twinId);
        synchronized (this) {
            twin.load(XdrIn.of(XdrOut.toBytes(this::encode)));
            twin.unsavedSums.putAll(unsavedSums);
            twin.version++;
        }
        for (int region : twin.summed) {
            if (!twin.unsavedSums.containsKey(region)) {
                store.get(keyOf(region), PieceChecksums::decode).ifPresent(sums -> twin.unsavedSums.put(region, sums));
            }
        }
        return twin;
    }

    public static int at(long offset) {
        return (int) (Math.min(offset, Nfs.MAX_FILE_BYTES) / BYTES);
    }

    public static long start(int region) {
        return (long) region * BYTES;
    }

    /** The regions that these bytes touch. */
    public static RoaringBitmap spanning(long offset, long end) {
        return offset < end ? RoaringBitmap.bitmapOfRange(at(offset), at(end - 1) + 1L) : new RoaringBitmap();
    }

    /** The data files that are in want of checksums, from the one after {@code last} on. */
    public static List<DataFileId> queue(Store store, @Nullable DataFileId last, int limit) {
        return DataFileKeys.after(store, QUEUE, last, limit);
    }

    /** Notes that a client is about to change these bytes, and returns whether the stored log covers that already. */
    public synchronized boolean admits(long epoch, long offset, long count) {
        if (epoch > log.newest) {
            log.newest = epoch;
            version++;
        }
        long end = Math.min(offset + count, Math.max(log.length, savedLength));
        return offset >= end || savedOpen.contains(at(offset), at(end - 1) + 1L);
    }

    /** Opens the regions that a change needs, and {@code more}. The change must wait until that is saved. */
    public synchronized void open(long offset, long count, RoaringBitmap more) {
        RoaringBitmap regions = spanning(offset, Math.min(offset + count, Math.max(log.length, savedLength)));
        regions.or(more);
        if (!log.open.contains(regions)) {
            log.open.or(regions);
            unsum(regions);
        }
    }

    /** See {@link WriteLog#close}. The file must have been synced since the writers below {@code below} were shut out. */
    public synchronized void close(long below, RoaringBitmap tail, long fileLength, boolean sure) {
        if (!deleted && (sure || log.isClosedBy(below))) {
            log.close(below, tail, sure);
            savedOpen = new RoaringBitmap();
            log.length = Math.max(log.length, fileLength);
            version++;
        }
    }

    /** Fetches are going to change these regions, up to {@code end}. The log must have just been closed. */
    public synchronized void claim(RoaringBitmap regions, long end) {
        log.length = Math.max(log.length, end);
        unsum(regions);
    }

    /** Returns whether that has to be saved before the file is cut. */
    public synchronized boolean cutTo(long size) {
        if (size < log.length) {
            unsum(spanning(size, log.length));
            log.length = size;
        }
        return savedSums.nextValue(at(size)) >= 0 && size < savedLength;
    }

    private void unsum(RoaringBitmap regions) {
        summed.andNot(regions);
        unsavedSums.keySet().removeIf(regions::contains);
        version++;
    }

    /** The next save removes all that is stored. */
    public synchronized void delete() {
        cutTo(0);
        deleted = true;
        version++;
    }

    public synchronized long loggedLength() {
        return log.length;
    }

    /** The log has all that was written at the epochs below this, and so has the disk. */
    public synchronized long closedBelow() {
        return log.closedBelow;
    }

    public synchronized long newestEpoch() {
        return log.newest;
    }

    /** The regions that may have been changed at this epoch or later, but for the tail. */
    public synchronized RoaringBitmap writtenSince(long epoch) {
        return log.since(epoch);
    }

    /** Null if the region has none. It may wait for the store. */
    public @Nullable PieceChecksums piecesOf(int region) {
        synchronized (this) {
            if (!summed.contains(region) || unsavedSums.containsKey(region)) {
                return unsavedSums.get(region);
            }
        }
        return store.get(keyOf(region), PieceChecksums::decode).orElse(null);
    }

    public synchronized void dropPieces(int region) {
        unsum(RoaringBitmap.bitmapOf(region));
    }

    /** The first from {@code region} on that has {@link PieceChecksums}, or {@link #END}. */
    public synchronized int nextWithPieces(int region) {
        return next(summed, region);
    }

    private static int next(RoaringBitmap regions, int from) {
        long found = regions.nextValue(from);
        return found < 0 ? END : (int) found;
    }

    /** Queues regions in which some blocks have no checksum. */
    public synchronized void want(RoaringBitmap regions) {
        if (!wanted.contains(regions)) {
            wanted.or(regions);
            version++;
        }
    }

    /** Takes one region off the queue, or gives {@link #END}. */
    public synchronized int takeWanted() {
        int region = next(wanted, 0);
        wanted.remove(region);
        version++;
        return region;
    }

    public synchronized boolean needsSave() {
        return version != savedVersion;
    }

    /** Adds what has changed to a batch. The result must run once that is committed, before the next call. */
    public synchronized Runnable save(Batch batch) {
        if (!needsSave()) {
            return () -> {};
        }
        for (int region : RoaringBitmap.andNot(savedSums, summed)) {
            batch.delete(keyOf(region));
        }
        unsavedSums.forEach((region, sums) -> batch.put(keyOf(region), sums::encode));
        savedSums.or(summed);
        savedLength = Math.max(savedLength, log.length);
        if (deleted) {
            batch.delete(Store.key(STATES, id::encode));
        } else {
            batch.put(Store.key(STATES, id::encode), this::encode);
        }
        if (!wanted.isEmpty() && !deleted) {
            batch.put(Store.key(QUEUE, id::encode), out -> {});
        } else {
            batch.delete(Store.key(QUEUE, id::encode));
        }
        var snapshot = new Snapshot(version, log.length, log.open.clone(), summed.clone(), Map.copyOf(unsavedSums));
        return () -> saved(snapshot);
    }

    private record Snapshot(
            long version, long length, RoaringBitmap open, RoaringBitmap summed, Map<Integer, PieceChecksums> sums) {}

    private synchronized void saved(Snapshot snapshot) {
        savedVersion = snapshot.version();
        savedLength = snapshot.length();
        savedOpen = RoaringBitmap.and(snapshot.open(), log.open);
        savedSums = snapshot.summed();
        snapshot.sums().forEach(unsavedSums::remove);
    }

    private void encode(XdrOut out) {
        log.encode(out);
        Bitmaps.encode(summed, out);
        Bitmaps.encode(wanted, out);
    }

    private byte[] keyOf(int region) {
        return Store.key(SUMS, out -> {
            id.encode(out);
            out.putInt(region);
        });
    }
}

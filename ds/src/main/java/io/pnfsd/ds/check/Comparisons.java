package io.pnfsd.ds.check;

import com.google.common.hash.Hasher;
import com.google.common.hash.Hashing;
import com.google.common.primitives.Longs;
import io.netty.buffer.ByteBuf;
import io.pnfsd.cluster.control.Digest;
import io.pnfsd.cluster.control.Extent;
import io.pnfsd.cluster.control.Probe;
import io.pnfsd.ds.blocks.Bitmaps;
import io.pnfsd.ds.blocks.BlockMap;
import io.pnfsd.ds.blocks.Supply;
import io.pnfsd.ds.fetch.Loader;
import io.pnfsd.ds.files.Body;
import io.pnfsd.ds.files.DataFile;
import io.pnfsd.ds.files.DataFiles;
import io.pnfsd.ds.files.Intake;
import io.pnfsd.ds.regions.Regions;
import io.pnfsd.nfs.rpc.Recurring;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nrv.store.Blocks;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.roaringbitmap.RoaringBitmap;
import org.slf4j.LoggerFactory;

/** What the MDS asks to find out where mirrors differ. A data file that is missing or cut short gives no answer. */
public record Comparisons(DataFiles files, Loader loader) {

    private DataFile use(Probe probe) throws IOException {
        DataFile file = files.use(probe.dataFile());
        try {
            file.requireServed(probe.resetEpoch());
            file.body().verifyComparable();
            if (!probe.mayBeOutdated()) {
                file.body().checkWhole();
            }
            return file;
        } catch (IOException | RuntimeException e) {
            file.close();
            throw e;
        }
    }

    public List<Extent> written(Probe probe) throws IOException {
        try (DataFile file = use(probe)) {
            // What is about to be found equal must not be lost to a power cut afterwards.
            file.commit();
            List<Extent> extents = new ArrayList<>();
            for (int region : file.body().writtenSince(probe.from())) {
                extents.add(new Extent(Regions.start(region), Regions.start(region + 1)));
            }
            return Extent.covering(extents);
        }
    }

    public List<Digest> digests(Probe probe) throws IOException {
        if (probe.from() < 0 || probe.from() > Nfs.MAX_FILE_BYTES || probe.from() % Regions.BYTES != 0) {
            throw new IOException("no region starts at " + probe.from());
        }

        try (DataFile file = use(probe)) {
            file.body().damage().upgradeChecksums(probe.from(), Regions.BYTES);
            List<Digest> digests = new ArrayList<>();
            for (long at = probe.from(); at < probe.from() + Regions.BYTES; at += Digest.BYTES) {
                Digest digest = digest(file, at);
                // The replica that it is compared with may be about to give up the last good copy.
                if (digest.equals(Digest.UNKNOWN) && file.body().blocks().hasLost(at, Digest.BYTES)) {
                    if (!loader.heal(file, at, Digest.BYTES)) {
                        throw new IOException("a copy that may heal it has not answered");
                    }
                    digest = digest(file, at);
                    file.body().damage().reportIfAny(); // Damage in the reference counts as no difference.
                }
                digests.add(digest);
            }
            return digests;
        }
    }

    /** Hashes the place of each block that is in a backing store, the place and bytes of each that is not zeros, and the places of those that are only reserved. */
    private static Digest digest(DataFile file, long offset) throws IOException {
        Body body = file.body();
        BlockMap blocks = body.blocks();
        long end = offset + Digest.BYTES;
        try {
            Hasher hasher = Hashing.sha256().newHasher();
            RoaringBitmap reserved = Bitmaps.blocksWithin(body.held(offset, Digest.BYTES, Integer.MAX_VALUE));
            for (long at = body.seek(offset, true); at < end; at = body.seek(at, true)) {
                at -= at % Blocks.BYTES;
                Supply supply = blocks.supplyAt(at);
                if (supply instanceof Supply.Backing) {
                    hasher.putLong(at - offset).putBoolean(false);
                    reserved.remove((int) (at / Blocks.BYTES));
                    at += Blocks.BYTES;
                } else if (supply != null) {
                    return Digest.UNKNOWN;
                } else {
                    long stop = Longs.min(
                            end, at + Verification.CHUNK_BYTES, blocks.nextAbsent(at), body.seekOnDisk(at, false));
                    int count = (int) Math.max(1, Blocks.covering(stop - at)) * Blocks.BYTES;
                    ByteBuf scratch = Verification.scratch();
                    body.read(at, count, scratch);
                    hashBlocks(hasher, at, scratch, reserved);
                    at += count;
                }
            }
            Bitmaps.forEachRun(reserved, (start, count) -> hashUnwritten(hasher, body, start, count));
            return finish(hasher);
        } catch (IOException e) {
            if (file.isDeleted()) {
                throw e;
            }
            LoggerFactory.getLogger(Comparisons.class)
                    .warn(Recurring.MARKER, "cannot hash part of a data file: {}", e.getMessage());
            return Digest.UNKNOWN;
        }
    }

    private static void hashUnwritten(Hasher hasher, Body body, long offset, long count) throws IOException {
        body.dropFromCache(offset, count); // A seek takes reserved space for data once it has been read.
        for (long at = offset; at < offset + count; ) {
            long data = Math.min(offset + count, body.seekOnDisk(at, true));
            if (data > at) {
                hasher.putLong(at % Digest.BYTES).putByte((byte) 2).putLong(data - at);
            }
            at = Blocks.covering(Math.max(data + 1, body.seekOnDisk(data, false))) * Blocks.BYTES;
        }
    }

    /** Takes those that it hashes out of {@code reserved}. */
    private static void hashBlocks(Hasher hasher, long offset, ByteBuf data, RoaringBitmap reserved) {
        for (int at = 0; at < data.readableBytes(); at += Blocks.BYTES) {
            if (!Intake.isZeroBlock(data, at)) {
                hasher.putLong(offset % Digest.BYTES + at).putBoolean(true).putBytes(data.nioBuffer(at, Blocks.BYTES));
                reserved.remove((int) ((offset + at) / Blocks.BYTES));
            }
        }
    }

    private static Digest finish(Hasher hasher) {
        ByteBuffer hash = ByteBuffer.wrap(hasher.hash().asBytes());
        return new Digest(hash.getLong(), hash.getLong());
    }
}

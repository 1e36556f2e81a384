package io.pnfsd.ds.check;

import com.google.common.hash.Hasher;
import com.google.common.hash.Hashing;
import com.google.common.primitives.Longs;
import io.netty.buffer.ByteBuf;
import io.pnfsd.cluster.control.Digest;
import io.pnfsd.cluster.control.Extent;
import io.pnfsd.cluster.control.Probe;
import io.pnfsd.ds.blocks.BlockMap;
import io.pnfsd.ds.blocks.Supply;
import io.pnfsd.ds.fetch.Loader;
import io.pnfsd.ds.files.Body;
import io.pnfsd.ds.files.DataFile;
import io.pnfsd.ds.files.DataFiles;
import io.pnfsd.ds.files.Intake;
import io.pnfsd.ds.regions.Regions;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nrv.store.Blocks;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayList;
import java.util.List;
import org.slf4j.LoggerFactory;

/** What the MDS asks to find out where mirrors differ. A data file that is missing or cut short gives no answer. */
public record Comparisons(DataFiles files, Loader loader) {

    private static final Digest OF_HOLE = finish(Hashing.sha256().newHasher());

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
                Digest digest = digest(file.body(), at);
                // The replica that it is compared with may be about to give up the last good copy.
                if (digest.equals(Digest.UNKNOWN) && file.body().blocks().hasLost(at, Digest.BYTES)) {
                    if (!loader.heal(file, at, Digest.BYTES)) {
                        throw new IOException("a copy that may heal it has not answered");
                    }
                    digest = digest(file.body(), at);
                    file.body().damage().reportIfAny(); // Damage in the reference counts as no difference.
                }
                digests.add(digest);
            }
            return digests;
        }
    }

    /** Hashes the place of each block that is in a backing store, and the place and bytes of each that is not zeros. */
    private static Digest digest(Body body, long offset) {
        BlockMap blocks = body.blocks();
        long end = offset + Digest.BYTES;
        try {
            long at = body.seek(offset, true);
            if (at >= end) {
                return OF_HOLE;
            }
            Hasher hasher = Hashing.sha256().newHasher();
            for (; at < end; at = body.seek(at, true)) {
                at -= at % Blocks.BYTES;
                Supply supply = blocks.supplyAt(at);
                if (supply instanceof Supply.Backing) {
                    hasher.putLong(at - offset).putBoolean(false);
                    at += Blocks.BYTES;
                } else if (supply != null) {
                    return Digest.UNKNOWN;
                } else {
                    long stop = Longs.min(
                            end, at + Verification.CHUNK_BYTES, blocks.nextAbsent(at), body.seekOnDisk(at, false));
                    int count = (int) Math.max(1, Blocks.covering(stop - at)) * Blocks.BYTES;
                    ByteBuf scratch = Verification.scratch();
                    body.read(at, count, scratch);
                    hashBlocks(hasher, at - offset, scratch);
                    at += count;
                }
            }
            return finish(hasher);
        } catch (IOException e) {
            LoggerFactory.getLogger(Comparisons.class).warn("cannot hash part of a data file: {}", e.getMessage());
            return Digest.UNKNOWN;
        }
    }

    private static void hashBlocks(Hasher hasher, long place, ByteBuf data) {
        for (int at = 0; at < data.readableBytes(); at += Blocks.BYTES) {
            if (!Intake.isZeroBlock(data, at)) {
                hasher.putLong(place + at).putBoolean(true).putBytes(data.nioBuffer(at, Blocks.BYTES));
            }
        }
    }

    private static Digest finish(Hasher hasher) {
        ByteBuffer hash = ByteBuffer.wrap(hasher.hash().asBytes());
        return new Digest(hash.getLong(), hash.getLong());
    }
}

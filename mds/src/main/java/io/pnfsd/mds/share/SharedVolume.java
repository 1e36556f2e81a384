package io.pnfsd.mds.share;

import com.google.common.util.concurrent.Striped;
import io.netty.buffer.ByteBuf;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.VolumeSnapshot;
import io.pnfsd.mds.snapshot.Exhibit;
import io.pnfsd.mds.snapshot.Refusals;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.wire.FileType;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.ReadArguments;
import io.pnfsd.nfs.wire.StateId;
import io.pnfsd.nrv.store.AttributePage;
import io.pnfsd.nrv.store.BackingStore;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.Gaps;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.Listing;
import io.pnfsd.nrv.store.Node;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.Snapshot;
import io.pnfsd.nrv.store.StoreChanges;
import io.pnfsd.nrv.store.StoreError;
import io.pnfsd.nrv.store.VolumeInfo;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Semaphore;
import java.util.concurrent.locks.Lock;
import org.jspecify.annotations.Nullable;

/** One volume as one NRV connection sees it. File data passes through the MDS. */
record SharedVolume(
        Sharing.Parts parts,
        Volume volume,
        Exhibit exhibit,
        Loans loans,
        Striped<Lock> fileLocks,
        Semaphore requests,
        String client)
        implements BackingStore {
    /** Each takes two calls to every column. */
    private static final int HOLES_PER_STRETCH = 64;

    /** A session can outlast its volume, or see it become a cache. */
    <T> T serving(Blocking.Attempt<T> work) throws IOException {
        if (parts.volumes().numbered(volume.number()) == null || volume.isCache()) {
            throw new NrvException(StoreError.STALE, "the volume has been deleted, or has become a cache");
        }
        if (!requests.tryAcquire()) {
            throw new NrvException(StoreError.BUSY, "the volume has too many requests at work");
        }
        try {
            return Refusals.translated(work);
        } finally {
            requests.release();
        }
    }

    /** Has a client that may be keeping writes to itself send them. */
    private Inode flushed(Inode inode) {
        if (inode.type() != FileType.REGULAR || VolumeSnapshot.holds(inode.id())) {
            return inode;
        }
        parts.delegations().clear(null, inode.id(), false).close();
        return exhibit.inodes().get(inode.id());
    }

    @Override
    public VolumeInfo info() throws IOException {
        return serving(() -> new VolumeInfo(
                exhibit.handleOf(volume.root()),
                Blocks.covering(parts.data().pool().room(volume).capacityBytes()),
                0,
                0));
    }

    @Override
    public Hold lock(@Nullable String name, @Nullable Snapshot expected) throws IOException {
        return serving(() -> loans.lend(volume, exhibit, name, expected, client));
    }

    @Override
    public FileAttributes attributes(Handle file) throws IOException {
        return serving(() -> exhibit.node(flushed(exhibit.inode(file))).attributes());
    }

    @Override
    public Node lookup(Handle directory, byte[] name) throws IOException {
        return serving(() -> exhibit.node(flushed(exhibit.child(directory, name))));
    }

    @Override
    public Listing list(Handle directory, long cookie, int limit) throws IOException {
        return serving(() -> exhibit.list(directory, cookie, limit));
    }

    @Override
    public byte[] readLink(Handle link) throws IOException {
        return serving(() -> exhibit.readLink(link));
    }

    @Override
    public AttributePage extendedAttributes(Handle file, int skip) throws IOException {
        return serving(() -> exhibit.extendedAttributes(file, skip));
    }

    @Override
    public boolean read(Handle file, long firstBlock, int blocks, ByteBuf into) throws IOException {
        int start = into.writerIndex();
        var read = new ReadArguments(StateId.ANONYMOUS, offsetOf(firstBlock), blocks * Blocks.BYTES);
        return serving(() -> parts.data().proxy().read(volume, exhibit.inode(file), read, into.writerIndex(start)));
    }

    private static long offsetOf(long block) {
        return Math.min(block, Nfs.MAX_FILE_BYTES / Blocks.BYTES) * Blocks.BYTES;
    }

    /** ABSENT blocks count as data, as SEEK has it. */
    @Override
    public Gaps gaps(Handle file, long fromBlock) throws IOException {
        return serving(() -> {
            Inode inode = parts.data().inspector().current(exhibit.inode(file));
            long end = Blocks.covering(inode.regular().size());
            List<Gaps.Run> runs = new ArrayList<>();
            long block = fromBlock;
            for (int steps = 0; block < end && steps < HOLES_PER_STRETCH; steps++) {
                long first = Math.min(end, Blocks.covering(seek(inode, block, false)));
                long data = first == end ? end : Math.min(end, seek(inode, first, true) / Blocks.BYTES);
                if (data > first) {
                    runs.add(new Gaps.Run(Gaps.Kind.HOLE, first, data - first));
                }
                block = Math.max(data, first + 1);
            }
            return new Gaps(exhibit.describe(inode), runs, block < end ? block : Gaps.END);
        });
    }

    private long seek(Inode inode, long block, boolean forData) {
        return parts.data().extents().seek(volume, inode, offsetOf(block), forData);
    }

    @Override
    public StoreChanges changes() {
        return new SharedChanges(this);
    }
}

package io.pnfsd.ds.shared;

import static com.google.common.base.Preconditions.checkState;

import io.pnfsd.cluster.control.Extent;
import io.pnfsd.nfs.list.Few;
import io.pnfsd.nrv.store.Blocks;
import java.time.Instant;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.roaringbitmap.RoaringBitmap;

/**
 * Which blocks of a data file are in which layer. Any other block is in its own file. This is the state alone: it does no
 * I/O, and no method waits.
 *
 * <p>A block that has been replaced stays in its share until a sync has covered the own file.
 */
public final class Shares {
    /** What stands in for an own file that has not been made, or not been synced, since the last fork. */
    public record Outline(long length, Instant modified) {}

    /** What a sync that starts now will cover. */
    public record Mark(RoaringBitmap replaced, boolean ownFile) {}

    /** Bytes that are all in one share, which had that {@code size} then, or with null all in the own file. */
    record Piece(@Nullable Share share, long offset, long end, long size) {}

    /** The blocks that are read from a layer. */
    private final RoaringBitmap shared = new RoaringBitmap();

    private final RoaringBitmap replaced = new RoaringBitmap();
    private final List<Share> slots = new ArrayList<>();

    /** For each bit of a slot's number, the blocks of the slots that have it set. So no lookup walks the shares. */
    private final List<RoaringBitmap> slices = new ArrayList<>();

    /** The blocks in which each share differs from the stored one. */
    final Map<Share, RoaringBitmap> changed = new LinkedHashMap<>();

    /** Those of a save that has not been committed yet, or that failed. */
    final Map<Share, RoaringBitmap> saving = new LinkedHashMap<>();

    /** The disk space of each layer that the store does not know yet. */
    final Map<String, Long> newLayers = new LinkedHashMap<>();

    /** Rises with each change that is fit to be stored. It is 0 only if nothing has ever been. */
    long version;

    long savedVersion;

    private volatile int generation;
    private volatile @Nullable Outline outline;
    private volatile boolean inUse;
    private volatile boolean deleted;
    private int failedSyncs;
    private boolean outlineIsBehind;

    Shares(int generation, @Nullable Outline outline, List<Share> shares) {
        this.generation = generation;
        this.outline = outline;
        shares.forEach(this::add);
        noteUse();
    }

    private void add(Share share) {
        int slot = slots.size();
        slots.add(share);
        if (slot >> slices.size() != 0) {
            slices.add(new RoaringBitmap());
        }
        for (int bit = 0; bit < slices.size(); bit++) {
            if ((slot >> bit & 1) != 0) {
                slices.get(bit).or(share.blocks);
            } else {
                slices.get(bit).andNot(share.blocks);
            }
        }
        shared.or(share.blocks);
    }

    private Share ownerOf(long block) {
        int slot = 0;
        for (int bit = 0; bit < slices.size(); bit++) {
            slot |= slices.get(bit).contains((int) block) ? 1 << bit : 0;
        }
        Share share = slots.get(slot);
        checkState(share.blocks.contains((int) block), "block %s is in no share", block);
        return share;
    }

    private void noteUse() {
        inUse = outline != null || !shared.isEmpty() || !replaced.isEmpty();
    }

    private void noteChange(Share share, RoaringBitmap blocks) {
        changed.computeIfAbsent(share, key -> new RoaringBitmap()).or(blocks);
        version++;
    }

    /** False if the own file is all there is, as for a file that has never been forked. That needs no lock. */
    public boolean isInUse() {
        return inUse;
    }

    /** Part of the own file's name. It rises when that becomes a layer. */
    public int generation() {
        return generation;
    }

    public @Nullable Outline outline() {
        return outline;
    }

    public boolean isDeleted() {
        return deleted;
    }

    synchronized int failedSyncs() {
        return failedSyncs;
    }

    synchronized long sharedBytes() {
        return shared.getLongCardinality() * Blocks.BYTES;
    }

    /** The longest piece at {@code offset} that ends by {@code end}. */
    synchronized Piece pieceAt(long offset, long end) {
        long block = offset / Blocks.BYTES;
        long next = nextShared(offset);
        if (next > offset) {
            return new Piece(null, offset, Math.min(end, next), 0);
        }
        Share share = ownerOf(block);
        long stop = BlockSets.past(shared, block, BlockSets.past(share.blocks, block, BlockSets.from(end)));
        return new Piece(share, offset, Math.min(end, stop * Blocks.BYTES), share.size);
    }

    /** If so, no sweep can have touched those bytes since the piece was looked up. */
    synchronized boolean stillHas(Piece piece) {
        Share share = piece.share();
        return share == null || share.blocks.contains(piece.offset() / Blocks.BYTES, BlockSets.from(piece.end()));
    }

    /** The first shared byte from {@code offset} on, or {@code Long.MAX_VALUE}. */
    synchronized long nextShared(long offset) {
        long block = BlockSets.next(shared, offset / Blocks.BYTES);
        return block == BlockSets.END ? Long.MAX_VALUE : Math.max(offset, block * Blocks.BYTES);
    }

    /** The first byte from {@code offset} on that is not shared. */
    synchronized long pastShared(long offset) {
        return Math.max(offset, BlockSets.past(shared, offset / Blocks.BYTES, BlockSets.END) * Blocks.BYTES);
    }

    /** Each layer that is in use, and how long it has to be. */
    public synchronized Map<String, Long> layers() {
        Map<String, Long> sizes = new LinkedHashMap<>();
        Few.filter(slots, share -> !share.blocks.isEmpty()).forEach(share -> sizes.put(share.layer, share.size));
        return sizes;
    }

    /** What is read from a layer, from the block at {@code offset} on. */
    public synchronized List<Extent> readFrom(String layer, long offset) {
        List<Extent> extents = new ArrayList<>();
        for (Share share : slots) {
            if (share.layer.equals(layer)) {
                RoaringBitmap blocks = RoaringBitmap.and(share.blocks, shared);
                for (long at = BlockSets.next(blocks, offset / Blocks.BYTES); at < BlockSets.END; ) {
                    long stop = BlockSets.past(blocks, at, BlockSets.END);
                    extents.add(new Extent(at * Blocks.BYTES, stop * Blocks.BYTES));
                    at = BlockSets.next(blocks, stop);
                }
            }
        }
        return extents;
    }

    /** The own file now has every block that these bytes touch, in the page cache. */
    synchronized void replace(long offset, long count) {
        if (count > 0 && nextShared(offset) - offset < count) {
            long first = offset / Blocks.BYTES;
            long end = BlockSets.from(offset + count);
            replaced.or(shared.selectRange(first, end));
            shared.remove(first, end);
        }
    }

    /** A sync is to put the own file in the outline's place. */
    synchronized void ownFileIsMade() {
        outlineIsBehind = outline != null;
    }

    synchronized void setModified(Instant time) {
        Outline known = outline;
        if (known != null && !known.modified().equals(time)) {
            outline = new Outline(known.length(), time);
            version++;
        }
    }

    public synchronized void cutTo(long size) {
        Outline known = outline;
        if (known != null && size < known.length()) {
            outline = new Outline(size, known.modified());
            version++;
        }
        RoaringBitmap kept = RoaringBitmap.or(shared, replaced);
        long end = BlockSets.from(size);
        if (end > 0 && kept.contains((int) (end - 1)) && size < ownerOf(end - 1).size) {
            ownerOf(end - 1).size = size;
            noteChange(ownerOf(end - 1), new RoaringBitmap());
        }
        kept.remove(0L, end);
        release(kept);
    }

    private void release(RoaringBitmap blocks) {
        shared.andNot(blocks);
        replaced.andNot(blocks);
        while (!blocks.isEmpty()) {
            Share share = ownerOf(BlockSets.next(blocks, 0));
            RoaringBitmap its = RoaringBitmap.and(blocks, share.blocks);
            share.blocks.andNot(its);
            blocks.andNot(its);
            noteChange(share, its);
        }
        noteUse();
    }

    /** The next save removes all that is stored. */
    public synchronized void delete() {
        deleted = true;
        version += version == 0 ? 0 : 1;
        release(RoaringBitmap.or(shared, replaced));
    }

    /** Leaves those of the own file's blocks that are not hidden by a layer. */
    synchronized void keepVisible(RoaringBitmap ownBlocks) {
        checkState(replaced.isEmpty(), "the own file has not been synced");
        ownBlocks.andNot(shared);
    }

    /** The own file, which takes {@code usedBytes}, becomes the layer of a share. */
    synchronized void freeze(Share share, long usedBytes, int nextGeneration, Outline now) {
        add(share);
        newLayers.put(share.layer, usedBytes);
        // What it has beside those blocks, reserved or hidden, is for the sweep.
        noteChange(
                share,
                usedBytes > share.blocks.getLongCardinality() * Blocks.BYTES
                        ? RoaringBitmap.bitmapOfRange(0, BlockSets.from(share.size))
                        : share.blocks);
        generation = nextGeneration;
        outline = now;
        outlineIsBehind = false;
        noteUse();
    }

    /** For a twin, of a file that has just been frozen. With no outline, the twin has no file. */
    public synchronized Shares copy(int itsGeneration, @Nullable Outline itsOutline) {
        checkState(replaced.isEmpty(), "the own file has not been synced");
        Shares twin = new Shares(
                itsGeneration,
                itsOutline,
                slots.stream()
                        .filter(share -> !share.blocks.isEmpty())
                        .map(share -> new Share(share.layer, share.blocks.clone(), share.size))
                        .toList());
        twin.slots.forEach(share -> twin.noteChange(share, share.blocks));
        twin.version += itsOutline == null ? 0 : 1;
        return twin;
    }

    public synchronized Mark mark() {
        return new Mark(replaced.clone(), outlineIsBehind);
    }

    /** The own file is on disk as it was at {@code mark}, so this may be stored as it was then. */
    public synchronized void synced(Mark mark) {
        if (mark.ownFile()) {
            outline = null;
            outlineIsBehind = false;
            version++;
        }
        release(RoaringBitmap.and(mark.replaced(), replaced));
    }

    /** A sync has failed, so what was not on disk may be gone from the page cache too. It is shared again. */
    public synchronized void forgetUnsynced() {
        shared.or(replaced);
        replaced.clear();
        failedSyncs++;
    }

    /** Whether the store lags behind the last sync. */
    public synchronized boolean needsSave() {
        return version != savedVersion;
    }

    /** Whether a restart would lose anything. */
    public synchronized boolean isDirty() {
        return needsSave() || outlineIsBehind || !replaced.isEmpty();
    }
}

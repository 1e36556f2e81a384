package io.pnfsd.ds.blocks;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.cluster.control.Extent;
import io.pnfsd.cluster.control.Order;
import io.pnfsd.cluster.source.Origin;
import io.pnfsd.layout.Stripes;
import io.pnfsd.nfs.list.Few;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nrv.store.Blocks;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.OptionalLong;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.LongStream;
import org.jspecify.annotations.Nullable;
import org.roaringbitmap.RoaringBitmap;

/**
 * Which blocks of a data file are ABSENT, and where the value of each is. Any other block is present or a hole, as the
 * file on disk has it. This is the state alone: it does no I/O, and no method waits.
 */
public final class BlockMap {
    /** The map is stored in pages of this many blocks, so that a sync rewrites only those that have changed. */
    static final long PAGE_BLOCKS = 1 << 16;

    static final long MAX_BLOCK = 0xffff_ffffL;

    /**
     * What a sync that starts now will cover.
     *
     * @param emptied the claims that have nothing ABSENT any more
     */
    public record Mark(Map<Claim, RoaringBitmap> blocks, List<Claim> emptied) {
        /** Whether nothing at all is ABSENT any more. */
        public boolean complete() {
            return emptied.size() == blocks.size();
        }
    }

    final List<Claim> claims = new ArrayList<>();

    /** The time of the last write by a client. Fetches move the time that the file has on disk. */
    Instant written = Instant.EPOCH;

    /** Rises with each change that is fit to be stored; {@link #savedVersion} is the last that was. */
    long version;

    long savedVersion;

    /** Null once there is no claim, in memory or in the store. */
    volatile @Nullable Column column;

    /** False for most files, which then need no lock. */
    public boolean isInUse() {
        return column != null;
    }

    public @Nullable Column column() {
        return column;
    }

    /** Makes blocks ABSENT, whatever they were. {@code lastWrite} is the time that the file has on disk. */
    public synchronized void attach(Order.Attach order, Instant lastWrite) {
        Column own = columnOf(order, order.unitBytes(), order.width());
        long first = own.blockAt(order.firstBlock() * Blocks.BYTES);
        long end = own.blockFrom(order.origin().size());
        if (first >= end) {
            return;
        }
        use(own, lastWrite);
        claims.forEach(claim -> claim.drop(first, end));
        // A claim has this key already if a crash came before the order counted as done.
        renew(order.epoch(), own, new Supply.Backing(order.origin())).add(first, end);
    }

    /**
     * Gives the order's donors its ranges, what earlier donors had, and what is LOST. The file must be no longer than the order's size.
     *
     * @return the claim, or null if there is nothing to fetch
     */
    public synchronized @Nullable Claim join(Order.Join order) {
        Column own = columnOf(order, order.unitBytes(), order.width());
        long size = Math.min(order.size(), Nfs.MAX_FILE_BYTES);
        RoaringBitmap blocks = new RoaringBitmap();
        for (Extent range : order.ranges()) {
            if (range.offset() < Math.min(size, range.end())) {
                blocks.add(own.blockAt(range.offset()), own.blockFrom(Math.min(size, range.end())));
            }
        }
        if (blocks.isEmpty() && !isInUse()) {
            return null;
        }
        use(own, Instant.EPOCH);
        Claim joined = renew(Claim.MIRRORS, own, new Supply.Mirrors(order.donors(), size));
        for (Claim other : claims) {
            if (other.isLoss()) {
                joined.inherit(other);
                // Should the donors fail too, a DAMAGED block's checksum can still find it in some other copy.
                other.drop(other.isDamage() ? blocks : other.absent.clone());
            } else if (!other.equals(joined)) {
                other.drop(blocks);
            }
        }
        joined.add(blocks);
        return joined.absent.isEmpty() ? null : joined;
    }

    /** The map of a twin, which is yet to be stored. */
    public synchronized BlockMap forTwin(Order.Fork fork) {
        BlockMap twin = new BlockMap();
        for (Claim claim : claims) {
            RoaringBitmap blocks = RoaringBitmap.or(claim.absent, claim.unsynced);
            if (!blocks.isEmpty()) {
                twin.use(claim.column(), written);
                twin.renew(claim.key, claim.column(), claim.supply().forTwin(fork))
                        .add(blocks);
            }
        }
        return twin;
    }

    private static Column columnOf(Order order, int unitBytes, int width) {
        return new Column(new Stripes(unitBytes, width), order.dataFile().column());
    }

    private void use(Column own, Instant lastWrite) {
        written = isInUse() ? written : lastWrite;
        for (Claim claim : List.copyOf(claims)) {
            if (!claim.column().equals(own)) {
                renew(claim.key, own, claim.supply());
            }
        }
        column = own;
        version++;
    }

    /** A fetch for the claim that had this key before stores nothing. */
    @CanIgnoreReturnValue
    private Claim renew(long key, Column own, Supply supply) {
        Claim claim = new Claim(key, own, supply);
        claims.stream().filter(old -> old.key == key).forEach(claim::succeed);
        claims.removeIf(old -> old.key == key);
        claims.add(claim);
        return claim;
    }

    /** Makes the blocks of these bytes LOST. {@code lastWrite} is the time that the file has on disk. */
    public synchronized void lose(long offset, long count, Instant lastWrite) {
        lose(blocksOf(offset, count), offset + count, lastWrite);
    }

    private void lose(RoaringBitmap blocks, long end, Instant lastWrite) {
        claims.stream().filter(claim -> !claim.isLoss()).forEach(claim -> claim.drop(blocks));
        claims.stream().filter(Claim::isDamage).forEach(claim -> blocks.andNot(claim.absent));
        version++;
        if (!blocks.isEmpty()) {
            lossClaim(Claim.LOST, end, lastWrite).add(blocks);
        }
    }

    /** Makes LOST what donors were to give, and the {@code lacking} bytes, but for what a backing store can still give. */
    public synchronized void acceptLoss(Order.AcceptLoss order, List<Extent> lacking, Instant lastWrite) {
        use(columnOf(order, order.unitBytes(), order.width()), lastWrite);
        RoaringBitmap blocks = new RoaringBitmap();
        lacking.stream()
                .filter(extent -> extent.offset() < extent.end())
                .forEach(extent -> blocks.or(blocksOf(extent.offset(), extent.end() - extent.offset())));
        claims.stream().filter(claim -> !claim.isLoss()).forEach(claim -> blocks.or(claim.absent));
        claims.stream()
                .filter(claim -> order.hasOrigin() && claim.supply() instanceof Supply.Backing)
                .forEach(claim -> blocks.andNot(claim.absent));
        lose(blocks, order.size(), lastWrite);
    }

    /** Makes DAMAGED those blocks of these bytes that no crash could make ABSENT, and returns how many they are. */
    public synchronized long damage(long offset, long count, Instant lastWrite) {
        RoaringBitmap blocks = blocksOf(offset, count);
        claims.forEach(claim -> {
            blocks.andNot(claim.absent);
            if (!claim.isLoss()) {
                blocks.andNot(claim.unsynced);
            }
        });
        if (!blocks.isEmpty()) {
            lossClaim(Claim.DAMAGED, offset + count, lastWrite).add(blocks);
        }
        return blocks.getLongCardinality();
    }

    /** Makes DAMAGED what was ABSENT. The disk must have the checksums that the blocks are to have. */
    public synchronized void passOnDamage(Run run, Instant lastWrite) {
        run.claim().drop(run.first(), run.end());
        lossClaim(Claim.DAMAGED, run.offset() + (long) run.blocks() * Blocks.BYTES, lastWrite)
                .add(run.first(), run.end());
    }

    private RoaringBitmap blocksOf(long offset, long count) {
        Column own = Objects.requireNonNullElse(column, Column.WHOLE);
        return RoaringBitmap.bitmapOfRange(own.blockAt(offset), own.blockFrom(offset + count));
    }

    private Claim lossClaim(long key, long end, Instant lastWrite) {
        Column own = Objects.requireNonNullElse(column, Column.WHOLE);
        use(own, lastWrite);
        Claim known = Few.first(claims, claim -> claim.key == key).orElse(null);
        long size = Math.max(end, known == null ? 0 : known.supply().size());
        return known == null || known.finished ? renew(key, own, new Supply.Lost(size)) : known.lostUpTo(size);
    }

    /** The disk has a DAMAGED block right again. Returns false if it was not DAMAGED any more. */
    public synchronized boolean regain(long offset) {
        boolean damaged = Few.any(claims, claim -> claim.isDamage() && has(claim, offset, 1));
        if (damaged) {
            claims.forEach(claim -> claim.drop(blocksOf(offset, 1)));
            version++;
        }
        return damaged;
    }

    /** Whether any of these bytes is LOST or DAMAGED. */
    public synchronized boolean hasLost(long offset, long count) {
        return Few.any(
                claims, claim -> claim.isLoss() && has(claim, offset, count) && !isAllComing(claim, offset, count));
    }

    /** A join leaves blocks DAMAGED that it is to fetch. */
    private boolean isAllComing(Claim loss, long offset, long count) {
        RoaringBitmap left = RoaringBitmap.and(loss.absent, blocksOf(offset, count));
        claims.stream().filter(claim -> !claim.isLoss()).forEach(claim -> left.andNot(claim.absent));
        return left.isEmpty();
    }

    private static boolean has(Claim claim, long offset, long count) {
        return count > 0
                && claim.nextAbsent(claim.column().blockAt(offset))
                        < claim.column().blockFrom(offset + count);
    }

    /** The DAMAGED blocks among these bytes. */
    public synchronized List<Run> damagedRuns(long offset, long count) {
        return Few.first(claims, Claim::isDamage)
                .map(claim -> runsOf(
                        claim, claim.column().blockAt(offset), claim.column().blockFrom(offset + count)))
                .orElse(List.of());
    }

    /** Nothing at or past {@code size} will ever be fetched, even if the file grows again. */
    public synchronized void cutTo(long size) {
        for (Claim claim : claims) {
            claim.drop(claim.column().blockFrom(Math.min(size, Nfs.MAX_FILE_BYTES)), MAX_BLOCK + 1);
            claim.cutTo(size);
            version++;
        }
    }

    /** For a file that has been deleted. The next save removes the stored map. */
    public synchronized void clear() {
        cutTo(0);
        synced(mark());
    }

    /** A claim stays until the store knows that it has no block left. */
    public synchronized List<Claim> claims() {
        return List.copyOf(claims);
    }

    /** Those that have an ABSENT block. */
    public synchronized List<Claim> openClaims() {
        return claims.stream().filter(claim -> !claim.absent.isEmpty()).toList();
    }

    /** See {@link Claim#surveyFrom}. Nothing for a claim that has been replaced. */
    public synchronized OptionalLong surveyFrom(Claim claim) {
        return claims.contains(claim) ? claim.surveyFrom() : OptionalLong.empty();
    }

    public synchronized void surveyed(Claim claim, int theirColumn, long fileBlock) {
        claim.surveyedUpTo(theirColumn, fileBlock);
    }

    /** Null if that byte is not ABSENT. */
    public synchronized @Nullable Supply supplyAt(long offset) {
        Column own = column;
        Run run = own == null ? null : nextRun(own.blockAt(offset), own.blockFrom(offset + 1), 1);
        return run == null ? null : run.claim().supply();
    }

    /** Like {@link #nextAbsent}, but it also counts the blocks that a crash would make ABSENT again. */
    public synchronized long nextUnsettled(long offset) {
        return Math.max(
                offset,
                claims.stream()
                        .mapToLong(claim -> claim.nextUnsettled(offset))
                        .min()
                        .orElse(Long.MAX_VALUE));
    }

    /** The offset of a claim's first ABSENT block from the one at {@code offset} on, or {@code Long.MAX_VALUE}. */
    public synchronized long nextAbsent(Claim claim, long offset) {
        long block = claim.nextAbsent(claim.column().blockAt(offset));
        return block == Long.MAX_VALUE ? block : claim.column().offsetOf(block);
    }

    /** Where a claim's last ABSENT block ends. It must have one. */
    public synchronized long endOf(Claim claim) {
        return Math.min(
                claim.supply().size(),
                claim.column().offsetOf(Integer.toUnsignedLong(claim.absent.last())) + Blocks.BYTES);
    }

    /** Whether a claim has each of its column's blocks between two offsets. */
    public synchronized boolean hasAll(Claim claim, long offset, long end) {
        return claim.absent.contains(
                claim.column().blockAt(offset), claim.column().blockFrom(end));
    }

    /** The offset of the first ABSENT byte from {@code offset} on, or {@code Long.MAX_VALUE}. */
    public long nextAbsent(long offset) {
        Column own = column;
        Run run = own == null ? null : nextRun(own.blockAt(offset), MAX_BLOCK + 1, 1);
        return run == null ? Long.MAX_VALUE : Math.max(offset, run.offset());
    }

    /** Where the ABSENT bytes at {@code offset} end, or {@code offset} if it is not ABSENT.  It stops at the edge of a stripe unit. */
    public long pastAbsent(long offset) {
        Column own = column;
        Run run = own == null ? null : nextRun(own.blockAt(offset), MAX_BLOCK + 1, Integer.MAX_VALUE);
        return run == null || run.offset() > offset ? offset : run.offset() + (long) run.blocks() * Blocks.BYTES;
    }

    public boolean hasAbsent(long offset, long count) {
        return count > 0 && nextAbsent(offset) - offset < count;
    }

    /** The first run among the blocks from {@code first} to before {@code end}. */
    public synchronized @Nullable Run nextRun(long first, long end, int maxBlocks) {
        return nextRun(first, end, maxBlocks, claim -> true);
    }

    public synchronized @Nullable Run nextRun(long first, long end, int maxBlocks, Predicate<Claim> among) {
        Claim claim = claims.stream()
                .filter(among)
                .min(Comparator.comparingLong((Claim one) -> one.nextAbsent(first))
                        .thenComparing(Claim::isDamage))
                .orElse(null);
        long start = claim == null ? end : claim.nextAbsent(first);
        if (claim == null || start >= end) {
            return null;
        }
        long limit = start + claim.runAt(start, Math.min(end - start, maxBlocks));
        long stop = claim.absent.contains(start, limit) ? limit : claim.absent.nextAbsentValue((int) start);
        return new Run(claim, start, stop);
    }

    /** What {@code claim} still has of the blocks from {@code first} to before {@code end}. */
    public synchronized List<Run> runsOf(Claim claim, long first, long end) {
        List<Run> runs = new ArrayList<>();
        for (Run run = nextRun(first, end, Blocks.MAX_PER_CALL, claim::equals);
                run != null;
                run = nextRun(run.end(), end, Blocks.MAX_PER_CALL, claim::equals)) {
            runs.add(run);
        }
        return runs;
    }

    /** The blocks now have their supply's value in the page cache, unless they had another already. */
    public synchronized void fetched(Claim claim, long first, long end) {
        if (first < end) {
            claims.stream()
                    .filter(Claim::isDamage)
                    .forEach(damage -> damage.drop(claim.absent.selectRange(first, end)));
        }
        claim.settle(first, end);
    }

    /** A client has given these bytes a new value. The blocks that they cover only in part must not be ABSENT. */
    public synchronized void overwritten(long offset, long count, Instant now) {
        for (Claim claim : claims) {
            claim.settle(claim.column().blockFrom(offset), claim.column().blockAt(offset + count));
        }
        written = now;
        version++;
    }

    /** The offsets of the ABSENT blocks that a write of these bytes would cover only in part. */
    public List<Long> absentEdges(long offset, long count) {
        return !isInUse() || count == 0
                ? List.of()
                : LongStream.of(offset, offset + count)
                        .filter(edge -> edge % Blocks.BYTES != 0)
                        .map(edge -> edge - edge % Blocks.BYTES)
                        .distinct()
                        .filter(block -> hasAbsent(block, 1))
                        .boxed()
                        .toList();
    }

    public synchronized void forgetLastWrite() {
        written = Instant.EPOCH;
    }

    public synchronized Instant written() {
        return written;
    }

    /** Where the last supply ends. */
    public synchronized long end() {
        return claims.stream().mapToLong(claim -> claim.supply().size()).max().orElse(0);
    }

    /** By source. What is LOST, or what a cache lacks, will not come by itself, and does not count. */
    public synchronized Map<Long, Long> absentBytes() {
        if (claims.isEmpty()) {
            return Map.of();
        }
        return claims.stream()
                .filter(claim -> !claim.isLoss())
                .filter(claim -> !(claim.supply() instanceof Supply.Backing backing
                        && backing.origin().isCached()))
                .collect(Collectors.toMap(
                        claim -> claim.supply() instanceof Supply.Backing backing
                                ? backing.origin().source()
                                : Origin.DONORS,
                        Claim::absentBytes,
                        Long::sum));
    }

    public synchronized Mark mark() {
        if (claims.isEmpty()) {
            return new Mark(Map.of(), List.of());
        }
        return new Mark(
                claims.stream().collect(Collectors.toMap(claim -> claim, claim -> claim.unsynced.clone())),
                claims.stream().filter(claim -> claim.absent.isEmpty()).toList());
    }

    /** The data file is on disk as it was at {@code mark}, so the map may be stored as it was then. */
    public synchronized void synced(Mark mark) {
        mark.blocks().forEach((claim, blocks) -> {
            claim.synced(blocks);
            version += blocks.isEmpty() ? 0 : 1;
        });
        for (Claim claim : mark.emptied()) {
            claim.finished = claim.absent.isEmpty() && claim.unsynced.isEmpty(); // More may have been lost since.
            version++;
        }
    }

    /** A sync has failed, so what was not on disk may be gone from the page cache too. It is ABSENT again. */
    public synchronized void forgetUnsynced() {
        for (Claim claim : claims) {
            claim.absent.or(claim.unsynced);
            claim.unsynced.clear();
        }
    }

    /** Whether the store lags behind the last sync. */
    public synchronized boolean needsSave() {
        return version != savedVersion;
    }

    /** Whether a restart would lose anything. */
    public synchronized boolean isDirty() {
        return needsSave() || Few.any(claims, claim -> !claim.unsynced.isEmpty() || claim.absent.isEmpty());
    }
}

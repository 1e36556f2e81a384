package io.pnfsd.mds.store;

import java.nio.ByteBuffer;
import java.util.Arrays;
import java.util.function.Function;
import java.util.function.IntFunction;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/**
 * Records by their hash, in {@link Page}s (extendible hashing). A full page splits, so memory grows with the records. At
 * the limit it drops its oldest instead. For one thread at a time.
 */
final class Pages {
    private final IntFunction<ByteBuffer> allocator;
    private int maxPages;

    /** By the lowest bits of a hash. A page is in every place that agrees with it as far as its depth. */
    private Page[] directory;

    Pages(long maxBytes, IntFunction<ByteBuffer> allocator) {
        this.allocator = allocator;
        directory = new Page[] {new Page(allocator.apply(Page.BYTES), 0)};
        maxPages = Math.toIntExact(Long.highestOneBit(maxBytes / Page.BYTES));
    }

    /** What {@code reader} makes of the first record of this hash for which it does not return null. */
    <T> @Nullable T find(int hash, Function<byte[], @Nullable T> reader) {
        Page page = pageOf(hash);
        for (int slot = page.next(hash, 0); slot >= 0; slot = page.next(hash, slot + 1)) {
            T found = reader.apply(page.read(slot));
            if (found != null) {
                return found;
            }
        }
        return null;
    }

    /** Removes the first record of this hash that is {@code meant}. */
    void remove(int hash, Predicate<byte[]> meant) {
        Page page = pageOf(hash);
        for (int slot = page.next(hash, 0); slot >= 0; slot = page.next(hash, slot + 1)) {
            if (meant.test(page.read(slot))) {
                page.remove(slot);
                return;
            }
        }
    }

    /** A record that is larger than a page is not kept. */
    void add(int hash, byte[] record) {
        if (record.length > Page.MAX_RECORD_BYTES) {
            return;
        }
        while (!pageOf(hash).hasRoomFor(record)) {
            if (1 << pageOf(hash).depth() < maxPages) {
                split(hash);
            } else {
                pageOf(hash).remove(0);
            }
        }
        pageOf(hash).add(hash, record);
    }

    private void split(int hash) {
        ByteBuffer more;
        try {
            more = allocator.apply(Page.BYTES);
        } catch (OutOfMemoryError e) {
            // The JVM outlives a lack of direct memory, and a commit that is on disk must not be published in part.
            LoggerFactory.getLogger(Pages.class).warn("part of a cache stops growing: {}", e.getMessage());
            maxPages = 0;
            return;
        }
        int bit = 1 << pageOf(hash).depth();
        if (bit == directory.length) {
            directory = Arrays.copyOf(directory, 2 * bit);
            System.arraycopy(directory, 0, directory, bit, bit);
        }
        Page other = pageOf(hash).split(more);
        for (int place = (hash & (bit - 1)) | bit; place < directory.length; place += 2 * bit) {
            directory[place] = other;
        }
    }

    private Page pageOf(int hash) {
        return directory[hash & (directory.length - 1)];
    }
}

package io.pnfsd.ds.blocks;

import io.pnfsd.cluster.source.Patience;
import java.util.Collections;
import java.util.HashMap;
import java.util.Map;
import java.util.NavigableMap;
import java.util.TreeMap;
import java.util.concurrent.CompletableFuture;
import java.util.function.Supplier;
import org.jspecify.annotations.Nullable;

/** The fetches that are on their way for one data file, and how the file is being read. Its monitor guards both. */
public final class Fetches {
    /** Blocks on their way. {@code done} gives the bytes that came, once they are stored. */
    public record Fetch(Run run, CompletableFuture<Integer> done) {}

    /** By claim, so that nobody waits for donors that have been replaced. */
    private final Map<Claim, NavigableMap<Long, Fetch>> byFirstBlock = new HashMap<>();

    private final Streams streams = new Streams();
    private @Nullable Patience patience;

    private NavigableMap<Long, Fetch> of(Run run) {
        return byFirstBlock.getOrDefault(run.claim(), Collections.emptyNavigableMap());
    }

    /** The fetch that brings the first block of a run. */
    public @Nullable Fetch covering(Run run) {
        Map.Entry<Long, Fetch> before = of(run).floorEntry(run.first());
        return before != null && before.getValue().run().end() > run.first() ? before.getValue() : null;
    }

    /** The part of a run that lies before the next fetch. */
    public Run clip(Run run) {
        Long next = of(run).higherKey(run.first());
        return next == null || next >= run.end() ? run : new Run(run.claim(), run.first(), next);
    }

    public void add(Fetch fetch) {
        byFirstBlock
                .computeIfAbsent(fetch.run().claim(), claim -> new TreeMap<>())
                .put(fetch.run().first(), fetch);
    }

    public synchronized void remove(Run run) {
        of(run).remove(run.first());
        byFirstBlock.values().removeIf(Map::isEmpty);
    }

    /** Notes a read, and returns how many blocks behind it are worth fetching now. */
    public synchronized long readAhead(long first, long end) {
        return streams.note(first, end);
    }

    /** That of the file's clients with its donors. */
    public synchronized Patience patience(Supplier<Patience> first) {
        if (patience == null) {
            patience = first.get();
        }
        return patience;
    }
}

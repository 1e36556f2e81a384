package io.pnfsd.mds.monitor;

import static java.util.stream.Collectors.toSet;

import io.pnfsd.cluster.control.MonitorCalls;
import io.pnfsd.cluster.monitor.Verbosity;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.nfs.rpc.Blocking;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.ConcurrentHashMap;

/** Asks each DS every second what it has served, and tells it how much to log. */
final class Polls {
    static final Duration EVERY = Duration.ofSeconds(1);

    /** Long enough for a poll that was on its way with the old level, and for the next. */
    private static final int ROUNDS_TO_TELL = 5;

    private final Pool pool;
    private final Throughput throughput;
    private final Verbosity verbosity = new Verbosity();
    private final Map<Link, CompletableFuture<?>> lastPolls = new HashMap<>();
    private final Map<Link, Long> toldLevels = new ConcurrentHashMap<>();

    Polls(Pool pool, Throughput throughput) {
        this.pool = pool;
        this.throughput = throughput;
    }

    /** The background step. It waits for no answer, so one DS that hangs leaves the others' figures as they are. */
    void poll() {
        throughput.sample(links().stream().map(Polls::idOf).collect(toSet()));
        ask(links(), true);
    }

    MonitorCalls.VerbosityChange changeVerbosity(boolean up) {
        int before;
        int level;
        synchronized (verbosity) {
            before = verbosity.level();
            verbosity.set(before + (up ? 1 : -1));
            level = verbosity.level();
        }
        for (int round = 0; round < ROUNDS_TO_TELL; round++) {
            Blocking.waitUpTo(EVERY, ask(untold(level), false));
        }
        return new MonitorCalls.VerbosityChange(
                before, level, untold(level).stream().map(Link::name).sorted().toList());
    }

    /** A DS has one poll on its way at most, so that levels reach it in order. */
    private synchronized List<CompletableFuture<?>> ask(List<Link> links, boolean forTraffic) {
        long level = verbosity.level();
        return links.stream()
                .filter(Link::isUp)
                .<CompletableFuture<?>>map(link -> lastPolls.compute(
                        link,
                        (same, last) -> last != null && !last.isDone()
                                ? last
                                : link.send(MonitorCalls.POLL, level).handle((traffic, failure) -> {
                                    if (failure == null) {
                                        toldLevels.put(link, level);
                                        if (forTraffic) {
                                            throughput.heard(idOf(link), traffic);
                                        }
                                    }
                                    return true;
                                })))
                .toList();
    }

    private List<Link> untold(int level) {
        return links().stream()
                .filter(link -> !link.isUp() || toldLevels.getOrDefault(link, -1L) != level)
                .toList();
    }

    private List<Link> links() {
        return pool.all().stream().filter(link -> !link.isForgotten()).toList();
    }

    private static String idOf(Link link) {
        return link.info().id().toString();
    }
}

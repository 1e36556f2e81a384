package io.pnfsd.mds.monitor;

import io.pnfsd.cluster.monitor.Metrics;
import io.pnfsd.cluster.monitor.Metrics.Row;
import io.pnfsd.mds.admin.NodeAdministration;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import java.util.List;
import java.util.function.Function;
import java.util.stream.Stream;

/** The metrics that have a series for each DS. A wiped DS comes back under its old name, so its id is a label too. */
record PoolMetrics(Metrics metrics, Pool pool) {
    private static final List<String> STATES = List.of("up", "down", "draining", "disabled");

    void addAll() {
        metrics.gauges(
                "pnfsd.data.server.state",
                "1 for the state that the data server is in, and 0 for the others.",
                () -> links().flatMap(link -> STATES.stream()
                        .map(state -> Row.of(
                                state.equals(NodeAdministration.stateOf(link)) ? 1 : 0,
                                "data_server",
                                link.info().name(),
                                "id",
                                link.info().id().toString(),
                                "state",
                                state))));
        add("used.bytes", "What its data files take.", link -> link.space().usedBytes());
        add(
                "capacity.bytes",
                "What it uses, and what it still can.",
                link -> link.space().capacityBytes());
        add(
                "absent.bytes",
                "What its data files have yet to fetch, for restores and repairs.",
                link -> link.space().absentBytes().values().stream()
                        .mapToLong(Long::longValue)
                        .sum());
    }

    /** A DS that is down has no such series, rather than one that is out of date. */
    private void add(String name, String help, Function<Link, Number> value) {
        metrics.gauges(
                "pnfsd.data.server." + name,
                help,
                () -> links().filter(Link::isUp)
                        .map(link -> Row.of(
                                value.apply(link),
                                "data_server",
                                link.info().name(),
                                "id",
                                link.info().id().toString())));
    }

    private Stream<Link> links() {
        return pool.all().stream().filter(link -> !link.isForgotten());
    }
}

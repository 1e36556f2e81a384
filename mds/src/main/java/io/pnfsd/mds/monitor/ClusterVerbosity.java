package io.pnfsd.mds.monitor;

import io.pnfsd.cluster.control.MonitorCalls;
import io.pnfsd.cluster.monitor.Verbosity;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import java.time.Duration;
import java.util.List;

/** How much the MDS logs, and the DSs, which hear of it with each heartbeat. */
final class ClusterVerbosity {
    /** By then, a DS that does not answer has been marked down. */
    private static final Duration PATIENCE = Duration.ofSeconds(15);

    private static final Duration PAUSE = Duration.ofMillis(20);

    private final Pool pool;
    private final Verbosity verbosity = new Verbosity();

    ClusterVerbosity(Pool pool) {
        this.pool = pool;
    }

    /** Waits for the DSs that are up to hear of it. */
    synchronized MonitorCalls.VerbosityChange change(boolean up) {
        int before = verbosity.level();
        verbosity.set(before + (up ? 1 : -1));
        pool.setVerbosity(verbosity.level());
        long start = pool.time().nanos();
        while (untold().stream().anyMatch(Link::isUp) && !pool.time().hasPassed(PATIENCE, start)) {
            pool.time().sleep(PAUSE);
        }
        return new MonitorCalls.VerbosityChange(
                before,
                verbosity.level(),
                untold().stream().map(Link::name).sorted().toList());
    }

    private List<Link> untold() {
        return pool.all().stream()
                .filter(link -> !link.isForgotten() && (!link.isUp() || link.verbosity() != verbosity.level()))
                .toList();
    }
}

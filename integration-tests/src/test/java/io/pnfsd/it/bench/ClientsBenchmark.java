package io.pnfsd.it.bench;

import java.io.IOException;
import java.nio.file.Path;
import java.util.function.Predicate;

/** Many clients at once, each with an address, sessions and connections of its own, and always a request in flight. */
final class ClientsBenchmark {
    private static final Predicate<String> IS_DELAY = line -> line.contains("status=\"DELAY\"");

    private ClientsBenchmark() {}

    static void run(Path home, Report report) throws Exception {
        int clients = Bench.setting("CLIENTS", 1000);
        int seconds = Bench.setting("SECONDS", 20);
        Bench.output("ip", "route", "add", "local", Servers.CLIENT_NETWORK, "dev", "lo");
        try (Servers servers = new Servers(home, 1);
                Load load = new Load(
                        servers, "mix", "-a 198.18.0.1 -f 0.0625 -w 5 -c %d -s %d".formatted(clients, seconds))) {
            Load.Result result = load.measure();
            for (Server node : servers.nodes()) {
                report.atLeast("clients of " + node.name(), node.metrics().sum("pnfsd_clients"), clients);
            }
            report.atMost("operations that failed, since the start", refusals(servers, IS_DELAY.negate()), 0);
            report.show("operations told to try again, since the start", refusals(servers, IS_DELAY));
            report.show("steps a second", result.rate());
            // A client counts as starved below half of the median.
            report.atLeast("steps of a client: least", result.get("least"), Math.max(1, result.get("median") / 2));
            report.show("steps of a client: median", result.get("median"));
            report.show("steps of a client: most", result.get("most"));
            report.show("wait for a step: 99th percentile, ms", result.get("p99_ms"));
            report.show("wait for a step: longest, ms", result.get("longest_ms"));
            for (Server node : servers.nodes()) {
                report.show("peak resident MiB of " + node.name(), node.peakResidentMib());
            }
        }
    }

    /** By the servers' own count. nfsload also ends at the first error that it sees. */
    private static double refusals(Servers servers, Predicate<String> wanted) throws IOException {
        double sum = 0;
        for (Server node : servers.nodes()) {
            sum += node.metrics().sumOrZero("pnfsd_nfs_errors_total", wanted);
        }
        return sum;
    }
}

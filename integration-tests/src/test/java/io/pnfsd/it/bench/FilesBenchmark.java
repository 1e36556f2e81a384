package io.pnfsd.it.bench;

import static com.google.common.base.Preconditions.checkArgument;
import static java.util.Objects.requireNonNull;

import com.google.common.collect.LinkedListMultimap;
import com.google.common.collect.ListMultimap;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.deploy.client.Dialer;
import io.pnfsd.deploy.client.Mount;
import io.pnfsd.deploy.client.RemoteFile;
import io.pnfsd.nfs.rpc.Credential;
import io.pnfsd.nfs.wire.Name;
import java.io.IOException;
import java.nio.file.Path;
import java.util.List;

/**
 * How operations slow down when a volume grows tenfold, and what the servers then need. Nine tenths of the files are in
 * directories of 1,000, and the rest, which are empty, in one large directory.
 */
final class FilesBenchmark {
    /** One of nfsload's trees. */
    private record Tree(String name, int files, int inDirectory, int percentWithData) {
        int directories() {
            return (files + inDirectory - 1) / inDirectory;
        }

        String option() {
            return "-t %s,%d,%d,%d".formatted(name, files, inDirectory, percentWithData);
        }
    }

    private static final int GROWTH = 10;
    private static final int FILLERS = 64;
    private static final int READERS = 4;
    private static final int WRITERS = 16;

    private final Report report;
    private final int files = Bench.setting("FILES", 1_000_000);
    private final int percentWithData = Bench.setting("DATA_PERCENT", 100);
    private final int seconds = Bench.setting("SECONDS", 2);
    private final int changes = Bench.setting("CHANGES", 5000);
    private final int warmUps = Bench.setting("WARM_UPS", 2);
    private final int rounds = Bench.rounds();

    /** Each round changes other files than the last, which would be in the caches. */
    private long changed;

    FilesBenchmark(Report report) {
        checkArgument(files >= 10_000, "BENCH_FILES must be 10000 or more");
        this.report = report;
    }

    void run(Path home) throws Exception {
        try (Servers servers = new Servers(home, 1);
                Dialer dialer = new Dialer(Credential.ROOT)) {
            grow(servers, 0, files / GROWTH);
            ListMultimap<String, Load.Result> few = measure(servers, files / GROWTH);
            grow(servers, files / GROWTH, files);
            ListMultimap<String, Load.Result> many = measure(servers, files);
            for (String operation : few.keySet()) {
                double before = summarise(operation, files / GROWTH, few.get(operation));
                double after = summarise(operation, files, many.get(operation));
                report.atMost(
                        "%s: times slower (%.0f/s, then %.0f/s)".formatted(operation, before, after),
                        before / after,
                        1.5);
            }

            Server mds = servers.mds();
            double peak = mds.peakResidentMib();
            lookUpLastFile(dialer); // Loads this client's code.
            mds.kill();
            report.atMost("MDS restart after SIGKILL, s", restart(mds, dialer), 5);
            peak = Math.max(peak, mds.peakResidentMib());
            mds.stop();
            report.atMost("MDS restart after SIGTERM, s", restart(mds, dialer), 5);
            report.atMost("MDS peak resident MiB", Math.max(peak, mds.peakResidentMib()), 768);
            report.atMost("DS peak resident MiB", servers.dataServers().get(0).peakResidentMib(), 384);
        }
    }

    private List<Tree> trees(int total) {
        return List.of(
                new Tree("small", total - total / 10, 1000, percentWithData), new Tree("large", total / 10, files, 0));
    }

    private void grow(Servers servers, int from, int to) throws Exception {
        for (int t = 0; t < trees(to).size(); t++) {
            Tree old = trees(from).get(t);
            Tree tree = trees(to).get(t);
            if (tree.directories() > old.directories()) {
                count(servers, tree, "mkdir", WRITERS, old.directories(), tree.directories() - old.directories());
            }
            Load.Result fill = count(servers, tree, "fill", FILLERS, old.files(), tree.files() - old.files());
            report.show(
                    "filling %s directories to %d files, %d%% with data: files/s"
                            .formatted(tree.name(), tree.files(), tree.percentWithData()),
                    fill.rate());
        }
    }

    /** Both sizes get the same warm-up, whose rounds do not count. */
    private ListMultimap<String, Load.Result> measure(Servers servers, int total) throws Exception {
        ListMultimap<String, Load.Result> results = LinkedListMultimap.create();
        for (int round = 0; round < warmUps + rounds; round++) {
            if (round == warmUps) {
                results.clear();
            }
            for (Tree tree : trees(total)) {
                String where = ", " + tree.name() + " directory";
                servers.awaitQuiet();
                for (String operation : tree.percentWithData() > 0
                        ? List.of("lookup", "read", "readdir")
                        : List.of("lookup", "readdir")) {
                    String options = "%s -c %d -w 0.2 -s %d".formatted(tree.option(), READERS, seconds);
                    results.put(operation + where, Load.once(servers, "tree-" + operation, options));
                }
                // The smallest tree has a hundredth of the files, and the two sets must not overlap in it.
                int count = Math.min(changes, files / 100 / 2);
                results.put("rename" + where, count(servers, tree, "rename", WRITERS, changed, count));
                count(servers, tree, "rename-back", WRITERS, changed, count);
                results.put("remove" + where, count(servers, tree, "remove", WRITERS, changed + count, count));
                servers.awaitQuiet();
                results.put("create" + where, count(servers, tree, "create", WRITERS, changed + count, count));
                changed += 2L * count;
            }
        }
        return results;
    }

    @CanIgnoreReturnValue
    private static Load.Result count(Servers servers, Tree tree, String operation, int clients, long first, int count)
            throws Exception {
        return Load.once(
                servers, "tree-" + operation, "%s -c %d -o %d,%d".formatted(tree.option(), clients, first, count));
    }

    /** Returns the median rate. */
    private double summarise(String operation, int total, List<Load.Result> results) throws IOException {
        String label = operation + ", " + total + " files";
        double rate = Bench.median(results, Load.Result::rate);
        report.keep(label + ": ops/s", rate);
        report.keep(
                label + ": servers' CPU us/op", Bench.median(results, result -> result.get("server_cpu_us_per_op")));
        return rate;
    }

    private double restart(Server mds, Dialer dialer) throws Exception {
        return Bench.seconds(() -> {
            mds.startAgain();
            Bench.awaitListening(Servers.MDS);
            lookUpLastFile(dialer);
        });
    }

    private void lookUpLastFile(Dialer dialer) throws IOException {
        Tree tree = trees(files).get(0);
        try (Mount mount = Mount.open(dialer, Servers.MDS)) {
            RemoteFile file = RemoteFile.root(mount);
            for (String name : List.of("data", tree.name() + (tree.directories() - 1), "f" + (tree.files() - 1))) {
                file = requireNonNull(file.lookUp(Name.of(name)), name + " is missing");
            }
        }
    }
}

package io.pnfsd.it.bench;

import java.nio.file.Path;
import java.util.List;

/** Runs one benchmark for {@code run-benchmarks}, inside the test network. */
public final class Benchmarks {
    private Benchmarks() {}

    /** Takes an empty directory, the directory for results, the benchmark's name, and its own words. */
    public static void main(String[] arguments) throws Exception {
        Path home = Path.of(arguments[0]);
        String name = arguments[2];
        Report report = new Report(Path.of(arguments[1]), name);
        switch (name) {
            case "ganesha" ->
                GaneshaBenchmark.run(home, report, List.of(arguments).subList(3, arguments.length));
            case "servers" -> new ServersBenchmark(home, report).run();
            case "files" -> new FilesBenchmark(report).run(home);
            case "clients" -> ClientsBenchmark.run(home, report);
            case "isolation" -> new IsolationBenchmark(report).run(home);
            case "restore" -> new RestoreBenchmark(home, report).run();
            case "repair" -> RepairBenchmark.run(home, report);
            case "snapshot" -> new SnapshotBenchmark(home, report).run();
            case "soak" -> new SoakBenchmark(report).run(home);
            default -> throw new IllegalArgumentException("there is no benchmark called " + name);
        }
        System.exit(report.allHold() ? 0 : 1);
    }
}

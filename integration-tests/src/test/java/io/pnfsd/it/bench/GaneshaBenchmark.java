package io.pnfsd.it.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.base.Splitter;
import java.io.BufferedReader;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;

/** One MDS and one DS against NFS-Ganesha and the floor. The script {@code compare} does the measuring. */
final class GaneshaBenchmark {
    private static final Map<String, Double> TARGETS = Map.of(
            "getattr",
            1.5,
            "randread",
            1.5,
            "randwrite",
            1.5,
            "seqread",
            1.5,
            "seqwrite",
            1.0,
            "create",
            1.0,
            "smallfile",
            0.7);

    private GaneshaBenchmark() {}

    static void run(Path home, Report report, List<String> workloads) throws Exception {
        List<List<String>> table;
        try (Servers servers = new Servers(home, 1)) {
            table = compare(servers, workloads);
        }
        List<String> columns = table.get(0);
        Plot plot = new Plot();
        for (List<String> row : table.subList(1, table.size())) {
            String workload = row.get(0);
            for (int c = 1; c < columns.size(); c++) {
                report.keep(workload + ": " + columns.get(c), Double.parseDouble(row.get(c)));
            }
            double ratio = Double.parseDouble(row.get(columns.indexOf("vs_ganesha")));
            report.atLeast(workload + ": times Ganesha's rate", ratio, TARGETS.get(workload));
            plot.add(workload, ratio, TARGETS.get(workload));
        }
        plot.write(report.file(".svg"), "Times the rate of NFS-Ganesha (the mark is the target)");
    }

    /** Prints the script's table as it grows, and returns its cells. */
    private static List<List<String>> compare(Servers servers, List<String> workloads) throws Exception {
        List<String> command = new ArrayList<>(
                List.of("integration-tests/bench/compare", Servers.MDS.host() + ":/data", servers.pids()));
        command.addAll(workloads);
        ProcessBuilder builder = new ProcessBuilder(command).redirectError(ProcessBuilder.Redirect.INHERIT);
        builder.environment().put("BENCH_ROUNDS", "" + Bench.rounds());
        builder.environment().put("BENCH_SECONDS", "" + Bench.setting("SECONDS", 2));
        Process compare = builder.start();
        List<List<String>> table = new ArrayList<>();
        try (BufferedReader lines = compare.inputReader(UTF_8)) {
            for (String line = lines.readLine(); line != null; line = lines.readLine()) {
                System.out.println(line);
                table.add(Splitter.on(' ').omitEmptyStrings().splitToList(line));
            }
        }
        if (compare.waitFor() != 0) {
            throw new IOException("compare has failed");
        }
        return table;
    }
}

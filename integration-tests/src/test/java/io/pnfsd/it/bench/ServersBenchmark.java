package io.pnfsd.it.bench;

import java.io.IOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.HashMap;
import java.util.List;
import java.util.Map;

/** How sequential I/O grows with the number of DSs, when each one's link is what limits it. */
final class ServersBenchmark {
    private static final int MOST = 4;
    private static final double TARGET = 3.6;
    private static final double IDLE_PERCENT = 5;

    private final Path home;
    private final Report report;
    private final int linkMbits = Bench.setting("LINK_MBITS", 400);
    private final int clients = Bench.setting("CLIENTS", 16);
    private final int seconds = Bench.setting("SECONDS", 10);
    private final int fileMib = Bench.setting("FILE_MIB", 16);

    /** Two units of a mirrored file, so that each is on more DSs than it has copies. */
    private final int mirroredMib = Bench.setting("MIRRORED_MIB", 128);

    ServersBenchmark(Path home, Report report) {
        this.home = home;
        this.report = report;
    }

    void run() throws Exception {
        limitLinks();
        Plot plot = new Plot();
        Map<String, Double> ofOne = new HashMap<>();
        for (int count : List.of(1, 2, MOST)) {
            try (Servers servers = new Servers(home, count, Servers.LONG_LEASE)) {
                for (String workload : List.of("seqread", "seqwrite")) {
                    String label = workload + ", " + count + (count == 1 ? " DS" : " DSs");
                    double rate;
                    try (Load load = load(servers, workload, fileMib)) {
                        rate = measure(servers, load, label);
                    }
                    ofOne.putIfAbsent(workload, rate);
                    double ratio = rate / ofOne.get(workload);
                    plot.add(label, ratio, count == MOST ? TARGET : 0);
                    if (count == 1) {
                        report.atMost(label + ": share of its link", rate * Bench.MIB * 8 / (linkMbits * 1e6), 1.05);
                    } else if (count == MOST) {
                        report.atLeast(label + ": times one DS", ratio, TARGET);
                    }
                }
            }
        }
        double mirrored = mirroredReads() / ofOne.get("seqread");
        report.show("mirrored reads: times one DS", mirrored);
        plot.add("mirrored reads, 4 DSs", mirrored, 0);
        plot.write(
                report.file(".svg"),
                "Times the rate of one DS, on links of " + linkMbits + " Mbit/s (the mark is the target)");
    }

    /** All traffic passes the loopback device. Only the port tells its direction, as a client takes the DS's address. */
    private void limitLinks() throws Exception {
        tc("qdisc add dev lo root handle 1: htb");
        int link = 0;
        for (int k = 1; k <= MOST; k++) {
            for (String end : List.of("src %s match ip sport", "dst %s match ip dport")) {
                link++;
                tc("class add dev lo parent 1: classid 1:%d htb rate %dmbit burst 256k cburst 256k quantum 65536"
                        .formatted(link, linkMbits));
                tc("filter add dev lo parent 1: protocol ip u32 match ip %s 2048 0xfff8 flowid 1:%d"
                        .formatted(end.formatted(Servers.dataServerAddress(k)), link));
            }
        }
    }

    private static void tc(String words) throws Exception {
        Bench.output(("tc " + words).split(" "));
    }

    private Load load(Servers servers, String workload, int mib) throws IOException {
        return new Load(servers, workload, "-c %d -f %d -w 2 -s %d".formatted(clients, mib, seconds));
    }

    /** In MiB/s. */
    private double measure(Servers servers, Load load, String label) throws IOException {
        double cpuBefore = servers.mds().cpuSeconds();
        double rate = load.measure().rate();
        double percent = 100 * (servers.mds().cpuSeconds() - cpuBefore) / seconds;
        report.show(label + ": MiB/s", rate);
        report.atMost(label + ": the MDS's % of one core", percent, IDLE_PERCENT);
        return rate;
    }

    private double mirroredReads() throws Exception {
        try (Servers servers = new Servers(home, MOST, Servers.LONG_LEASE, "-m", "2");
                Load load = load(servers, "seqread", mirroredMib)) {
            readMib(servers); // The first scrape of a server is slow.
            double[] before = readMib(servers);
            double rate = measure(servers, load, "mirrored reads");
            double[] after = readMib(servers);
            double evenShare =
                    (Arrays.stream(after).sum() - Arrays.stream(before).sum()) / MOST;
            for (int k = 0; k < MOST; k++) {
                // A DS counts as used if it has served half of its share.
                report.atLeast(
                        "mirrored reads: MiB from ds" + (k + 1), after[k] - before[k], Math.max(1, evenShare / 2));
            }
            return rate;
        }
    }

    private static double[] readMib(Servers servers) throws IOException {
        double[] mib = new double[MOST];
        for (int k = 0; k < MOST; k++) {
            mib[k] = servers.dataServers().get(k).metrics().sum("pnfsd_read_bytes_total") / Bench.MIB;
        }
        return mib;
    }
}

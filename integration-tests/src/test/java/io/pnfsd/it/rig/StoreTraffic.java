package io.pnfsd.it.rig;

import java.io.IOException;
import java.util.List;
import java.util.regex.Pattern;

/** Counts the bytes that the backing store sends to each node. */
public final class StoreTraffic {
    /** The answers to the nodes' probes are smaller, and a block is larger. */
    private static final int SMALL_PACKET_BYTES = 1024;

    private static final Pattern COUNTER = Pattern.compile("bytes (\\d+) comment \"(\\w+)\"");

    private final Cluster cluster;

    private StoreTraffic(Cluster cluster) {
        this.cluster = cluster;
    }

    /** Starts from zero, which ends any earlier count. */
    public static StoreTraffic count(Cluster cluster) throws IOException, InterruptedException {
        String store = cluster.store().address();
        StringBuilder rules = new StringBuilder("""
                add table ip store
                delete table ip store
                add table ip store
                add chain ip store sent { type filter hook output priority 0; }
                add rule ip store sent ip saddr %s tcp sport %d meta length > %d counter comment "large"
                """.formatted(store, Cluster.NRV_PORT, SMALL_PACKET_BYTES));
        for (Node node : cluster.nodes()) {
            rules.append("""
                    add rule ip store sent ip daddr %4$s tcp dport %1$d meta skgid %2$d ct mark set %2$d
                    add rule ip store sent ip saddr %4$s tcp sport %1$d ct mark %2$d counter comment "%3$s"
                    """.formatted(Cluster.NRV_PORT, node.group(), node, store));
        }
        Command.run("nft", rules);
        return new StoreTraffic(cluster);
    }

    public long toMds() throws IOException, InterruptedException {
        return sum(List.of(cluster.mds().toString()));
    }

    public long toDataServers() throws IOException, InterruptedException {
        return sum(cluster.dataServers().stream().map(Node::toString).toList());
    }

    /** To any node, without the probes. */
    public long inLargePackets() throws IOException, InterruptedException {
        return sum(List.of("large"));
    }

    private static long sum(List<String> counters) throws IOException, InterruptedException {
        return COUNTER.matcher(Command.run("nft", "list table ip store"))
                .results()
                .filter(counter -> counters.contains(counter.group(2)))
                .mapToLong(counter -> Long.parseLong(counter.group(1)))
                .sum();
    }
}

package io.pnfsd.it.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.regex.Pattern;

/**
 * Counts the bytes between the guests and each server's NFS ports, in both directions. A client that cannot use a
 * layout silently goes through the MDS, so only these counts show that pNFS works.
 */
public final class Traffic {
    private static final String GUESTS = "192.0.2.100-192.0.2.199";
    private static final Pattern COUNTER = Pattern.compile("bytes (\\d+) comment \"([^\"]+)\"");
    private static final int COUNTED_GUESTS = 2;

    /** Only file data fills a packet this far. */
    private static final int LARGE_PACKET_BYTES = 1400;

    private final Cluster cluster;
    private final long proxiedAtStart;

    private Traffic(Cluster cluster, long proxiedAtStart) {
        this.cluster = cluster;
        this.proxiedAtStart = proxiedAtStart;
    }

    /** Starts from zero, which ends any earlier count. */
    public static Traffic count(Cluster cluster) throws IOException, InterruptedException {
        // Adding the table first lets the deletion succeed when there is none.
        StringBuilder rules = new StringBuilder("""
                add table ip traffic
                delete table ip traffic
                add table ip traffic
                add chain ip traffic calls { type filter hook input priority 0; }
                add chain ip traffic replies { type filter hook output priority 0; }
                """);
        for (Node node : cluster.nodes()) {
            rules.append("""
                    add rule ip traffic calls ip saddr %1$s ip daddr %2$s tcp dport { %3$d, %5$d } counter comment "%4$s"
                    add rule ip traffic replies ip daddr %1$s ip saddr %2$s tcp sport { %3$d, %5$d } counter comment "%4$s"
                    """.formatted(GUESTS, node.address(), Cluster.NFS_PORT, node, Cluster.NFS3_PORT));
        }
        rules.append("""
                add rule ip traffic calls tcp dport %1$d counter comment "peers"
                add rule ip traffic calls tcp sport %1$d counter comment "peers"
                """.formatted(Cluster.NRV_PORT));
        for (int host = 100; host < 100 + COUNTED_GUESTS; host++) {
            rules.append(
                    """
                    add rule ip traffic calls ip saddr %1$s ip daddr %2$s tcp dport %3$d meta length > %4$d counter comment "from %1$s"
                    add rule ip traffic replies ip daddr %1$s ip saddr %2$s tcp sport %3$d meta length > %4$d counter comment "to %1$s"
                    """.formatted("192.0.2." + host, cluster.mds().address(), Cluster.NFS_PORT, LARGE_PACKET_BYTES));
        }
        Command.run("nft", rules);
        return new Traffic(cluster, cluster.status().proxiedBytes());
    }

    public long bytes(Node node) throws IOException, InterruptedException {
        return sum(node.toString());
    }

    /** The data that one of the first two guests has written through the MDS, roughly. */
    public long writtenThroughMds(Shell guest) throws IOException, InterruptedException {
        return sum("from " + guest.address());
    }

    /** The same for what it has read. */
    public long readThroughMds(Shell guest) throws IOException, InterruptedException {
        return sum("to " + guest.address());
    }

    /** All that the servers have said to each other in NRV and control calls. */
    public long betweenServers() throws IOException, InterruptedException {
        return sum("peers");
    }

    private static long sum(String name) throws IOException, InterruptedException {
        return COUNTER.matcher(Command.run("nft", "list table ip traffic"))
                .results()
                .filter(counter -> counter.group(2).equals(name))
                .mapToLong(counter -> Long.parseLong(counter.group(1)))
                .sum();
    }

    public long dataServerBytes() throws IOException, InterruptedException {
        long sum = 0;
        for (Node ds : cluster.dataServers()) {
            sum += bytes(ds);
        }
        return sum;
    }

    /** The file data that the MDS says it has forwarded. */
    public long proxiedBytes() throws IOException, InterruptedException {
        return cluster.status().proxiedBytes() - proxiedAtStart;
    }

    /** Asserts that the DSs moved this much data, and the MDS under 1% of it, metadata included. */
    public void assertDirect(long dataBytes) throws IOException, InterruptedException {
        assertThat(bytes(cluster.mds())).as("bytes to and from the MDS").isLessThan(dataBytes / 100);
        assertThat(proxiedBytes()).as("proxiedBytes").isLessThan(dataBytes / 100);
        assertThat(dataServerBytes()).as("bytes to and from the DSs").isGreaterThan(dataBytes / 100 * 99);
    }
}

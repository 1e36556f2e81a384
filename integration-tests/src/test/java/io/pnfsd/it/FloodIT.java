package io.pnfsd.it;

import static io.pnfsd.it.rig.Flood.Framing.HTTP;
import static io.pnfsd.it.rig.Flood.Framing.LENGTH;
import static io.pnfsd.it.rig.Flood.Framing.RPC;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.Flood;
import io.pnfsd.it.rig.Kernel;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Traffic;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Oversized, cut, random and idle connections on every port leave the cluster serving, and its memory bounded. */
@LongRunning
class FloodIT {
    private record Target(Node node, int port, List<Flood.Framing> framings) {
        Target(Node node, int port, Flood.Framing... framings) {
            this(node, port, List.of(framings));
        }
    }

    @RegisterExtension
    final Rig rig = new Rig();

    @Test
    void clientsAndCommandsGoOn() throws Exception {
        Cluster cluster = rig.cluster("-m", "3").withParallelWrites();
        Node mds = cluster.mds();
        Node ds = cluster.dataServers().get(0);
        List<Node> flooded = List.of(mds, ds, cluster.zookeeper());
        flooded.forEach(Node::useUsualJavaOptions);
        cluster.start();
        Path file = rig.randomFile("file", 4L * Rig.MIB);
        Shell client = rig.shell(Kernel.LINUX_6_1);
        Traffic traffic = Traffic.count(cluster);

        List<Target> targets = List.of(
                new Target(mds, 2049, RPC),
                new Target(mds, 2050, RPC),
                new Target(mds, 2051, HTTP),
                new Target(ds, 2049, RPC),
                new Target(ds, 2050, RPC, LENGTH),
                new Target(ds, 2051, HTTP),
                new Target(ds, 2052, RPC),
                new Target(cluster.zookeeper(), 2181, LENGTH));
        for (Target target : targets) {
            String name = target.node() + "-" + target.port();
            try (var unused = new Flood(target.node(), target.port(), rig.random(), target.framings())) {
                // Each mount and each command makes new connections.
                client.run("mount_data; cp file /mnt/%s; umount /mnt".formatted(name));
                cluster.assertHolds("/data/" + name, file);
                cluster.awaitWholeWithout();
            }
        }

        assertThat(traffic.proxiedBytes())
                .as("what could not reach a DS directly")
                .isLessThan(Rig.MIB);
        for (Node node : flooded) {
            System.out.printf("%s peaked at %d MiB%n", node, node.peakResidentBytes() / Rig.MIB);
            assertThat(node.peakResidentBytes()).as("the memory of %s", node).isLessThan(768L * Rig.MIB);
            assertThat(node.log()).doesNotContain("ERROR").hasSizeLessThan(100_000);
        }
    }
}

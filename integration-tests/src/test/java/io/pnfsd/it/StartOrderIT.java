package io.pnfsd.it;

import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Status;
import java.util.Locale;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The servers start in any order, and say what they are waiting for. */
class StartOrderIT {
    @RegisterExtension
    final Rig rig = new Rig();

    @Test
    void theMdsFirstAndZooKeeperLast() throws Exception {
        Cluster cluster = rig.cluster();

        cluster.mds().start();
        awaitWaiting(cluster, cluster.mds());
        for (Node ds : cluster.dataServers()) {
            ds.start();
        }
        for (Node ds : cluster.dataServers()) {
            awaitWaiting(cluster, ds);
        }
        cluster.zookeeper().start();

        cluster.awaitReady();
        Status status = cluster.status();
        assertThat(status.dataServersUp())
                .containsExactlyInAnyOrder("192.0.2.2:2049", "192.0.2.3:2049", "192.0.2.4:2049");
        assertThat(status.volumes()).containsExactly(new Status.Volume("/data", 1, Layout.FILES.option(), 0L));

        // ZooKeeper goes first here, so the others must also be able to stop without it.
        for (Node node : cluster.nodes()) {
            node.stop();
        }
    }

    private static void awaitWaiting(Cluster cluster, Node node) {
        cluster.awaitThat(
                node + " says what it is waiting for",
                () -> node.log().toLowerCase(Locale.ROOT).contains("waiting for"));
    }
}

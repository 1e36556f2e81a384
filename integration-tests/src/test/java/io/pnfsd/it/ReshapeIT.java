package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Stopwatch;
import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.DataFiles;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Traffic;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** The administrator raises the level of live data, loses ZooKeeper, drains a DS and lowers the level again. */
@LongRunning
class ReshapeIT {
    private static final Duration REPAIR_AFTER = Duration.ofSeconds(3);
    private static final int DATA_MIB = 16 * 4;

    @RegisterExtension
    final Rig rig = new Rig();

    private final List<DataFiles> files = new ArrayList<>();
    private Cluster cluster;
    private Shell guest;

    @Test
    void dataMovesUnderItsClients() throws Exception {
        guest = rig.shell(LINUX_6_1);
        cluster = rig.cluster("--repair-after", Long.toString(REPAIR_AFTER.toSeconds()))
                .inMemory()
                .start();
        // A GiB, with data in each 64 MiB unit and on each DS.
        rig.randomFile("pieces", DATA_MIB * MIB);
        rig.runOnHost("""
                truncate -s 1G large
                for unit in {0..15}; do
                    write_at <(read_at pieces $((unit * 4))M 4M) $((unit * 64 + 60))M large
                done
                """);
        files.add(cluster.put(rig.work("large"), "/data/large"));

        theLevelIsRaisedUnderAWriter();
        ioGoesOnWithoutZooKeeper();
        aDrainedDataServerIsSwitchedOff();
        loweringTheLevelFreesSpace();
    }

    private void theLevelIsRaisedUnderAWriter() throws Exception {
        assertThat(guest.report("mount_data").get("layout")).isEqualTo(Layout.FILES.driver());
        guest.run("start_load %d".formatted(rig.random().nextInt()));
        startLoad("files");

        cluster.admin("mirror", "set", "/data", "2");
        cluster.awaitThat(
                "status shows the new level",
                () -> cluster.poll().volumes().get(0).layout().equals(Layout.FLEX.option()));
        cluster.awaitWholeWithout();
        goOn("the level was raised");
        guest.run("load stop; load check");
        awaitEqualCopies(2);
    }

    private void ioGoesOnWithoutZooKeeper() throws Exception {
        List<String> nodes = zooKeeperNodes();
        assertThat(nodes).contains("/pnfsd/cluster", "/pnfsd/mirror-levels/%2Fdata");
        List<Path> replicas = files.get(0).paths();
        Node zookeeper = cluster.zookeeper();
        int logged = cluster.mds().log().length();
        zookeeper.kill();
        Stopwatch outage = Stopwatch.createStarted();

        aFreshMountReadsFromTheDataServers();
        startLoad("flex");
        // Its sessions last for 10 s.
        while (outage.elapsed().compareTo(REPAIR_AFTER.plusSeconds(12)) < 0) {
            guest.run("load rounds 20");
        }
        cluster.awaitThat("the MDS misses ZooKeeper", () -> !cluster.status().zooKeeperConnected());
        assertThat(cluster.status().dataServersUp()).hasSize(3);

        rig.runOnHost("rm -r '%s'".formatted(zookeeper.dir()));
        zookeeper.start();
        cluster.awaitThat("the MDS is back in ZooKeeper", () -> cluster.poll().zooKeeperConnected());
        cluster.awaitThat(
                "ZooKeeper has all that it had", () -> zooKeeperNodes().equals(nodes));
        assertThat(cluster.status().volumes().get(0).mirrorLevel()).isEqualTo(2);
        assertThat(files.get(0).paths()).containsExactlyInAnyOrderElementsOf(replicas);
        assertThat(cluster.mds().log().substring(logged)).doesNotContain("out for too long");
    }

    /** As its transaction log has them, since only the servers may list them. */
    private List<String> zooKeeperNodes() throws Exception {
        return rig.runOnHost("grep -rahoE '/pnfsd/[[:alnum:]%%/-]+' '%s' | sort -u || true"
                        .formatted(cluster.zookeeper().dir()))
                .lines()
                .toList();
    }

    private void aFreshMountReadsFromTheDataServers() throws Exception {
        Traffic traffic = Traffic.count(cluster);
        Report read = guest.report("remount; cmp /mnt/large large; report gets $(calls LAYOUTGET)");
        System.out.printf("A fresh mount read 1 GiB with %d LAYOUTGETs%n", read.number("gets"));
        assertThat(read.get("layout")).isEqualTo(Layout.FLEX.driver());
        assertThat(read.number("gets")).isBetween(1L, 40L);
        traffic.assertDirect(1024L * MIB);
    }

    private void aDrainedDataServerIsSwitchedOff() throws Exception {
        Node drained = cluster.dataServers().get(rig.random().nextInt(3));
        Node dead = cluster.dataServersBut(drained).get(rig.random().nextInt(2));
        cluster.admin("node", "drain", drained.clusterName(), "--wait");
        goOn("a DS was drained");
        drained.stop();
        dead.kill();
        guest.run("load rounds 5; load stop; load check");
        guest.run("for unit in {0..15}; do cmp -i $((unit * 64 + 59))M -n 5M /mnt/large large; done");

        drained.start();
        dead.start();
        cluster.awaitOut(drained); // Or repair could replace the copies of the dead one before it is back.
        cluster.admin("node", "enable", drained.clusterName());
        cluster.awaitWholeWithout();
        awaitEqualCopies(2);
        assertThat(files.get(0).pathsOn(drained)).isEmpty();
    }

    private void loweringTheLevelFreesSpace() throws Exception {
        long before = mibOnDisks();
        cluster.admin("mirror", "set", "/data", "1");
        awaitEqualCopies(1);
        assertThat(mibOnDisks()).isLessThanOrEqualTo(before - DATA_MIB);
        guest.run("load check");
        cluster.assertHolds("/data/large", rig.work("large"));
    }

    private void startLoad(String name) throws Exception {
        guest.run("load start /mnt/%s; load rounds 5".formatted(name));
        guest.run("stat -c %%i /mnt/%s/*".formatted(name))
                .lines()
                .forEach(id -> files.add(cluster.dataFiles(Long.parseLong(id))));
    }

    private void goOn(String event) throws Exception {
        Report met = guest.report("load rounds 5");
        System.out.printf("Linux stalled for %d ms as %s%n", met.number("stall-millis"), event);
    }

    private void awaitEqualCopies(int copies) throws Exception {
        for (DataFiles file : files) {
            cluster.awaitEqualCopies(file, copies);
        }
    }

    private long mibOnDisks() throws Exception {
        return Long.parseLong(rig.runOnHost("du -cm %s | tail -n 1 | cut -f 1".formatted(cluster.dataDirectories()))
                .strip());
    }
}

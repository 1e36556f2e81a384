package io.pnfsd.it;

import static io.pnfsd.it.rig.DataFiles.rot;
import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.DataFiles;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Partition;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Traffic;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** At level 2, mirrors come to differ in each way that they can, and are made equal again. */
class ResyncIT {
    private static final int UNIT_MIB = 64;

    @RegisterExtension
    final Rig rig = new Rig();

    private Cluster cluster;
    private Shell guest;

    @Test
    void mirrorsAreMadeEqualAgain() throws Exception {
        guest = rig.shell(LINUX_6_1);
        Shell dying = rig.shell(LINUX_6_1);
        cluster = rig.cluster("-m", "2", "--repair-after", "4", "--repair-rate", "256K")
                .withParallelWrites()
                .inMemory()
                .start();
        rig.randomFile("change", MIB);

        theSourceOfAHalfFilledReplicaMissesWrites();
        aDataServerFetchesOnlyWhatItMissed();

        DataFiles torn = aClientLosesPowerInAWrite(dying);
        aBadLinkCondemnsNoDataServer(); // Meanwhile, the lease runs out.
        cluster.awaitEqualCopies(torn, 2);
        guest.run("copy /mnt/torn torn-found; cmp torn-found torn-before || cmp torn-found torn-after");
        assertThat(torn.blocksOf(rig.work("torn-found"))).isEqualTo(2 * 16);

        scrubHealsWhatItCan();
    }

    /** At 256 KiB/s, the fill cannot end before the MDS is restarted with no limit. */
    private void theSourceOfAHalfFilledReplicaMissesWrites() throws Exception {
        int blocks = UNIT_MIB * 256;
        Path content = rig.randomFile("filling", (long) UNIT_MIB * MIB);
        DataFiles data = cluster.put(content, "/data/filling");
        cluster.awaitSealed("/data/filling");
        Node lost = data.holders(0).get(0);
        Node source = data.holders(0).get(1);
        DataFiles target = data.on(cluster.dataServersBut(lost, source));

        lost.kill();
        cluster.awaitThat("the new replica has begun to fill", () -> target.blocksOf(content) > 0);
        source.kill();
        // The first write covers blocks that have been fetched, and the second only ABSENT ones.
        String writes = "write_at change 0 %1$s; write_at change 62M %1$s";
        rig.runOnHost(writes.formatted("filling"));
        guest.run("mount_data; " + writes.formatted("/mnt/filling"));
        assertThat(data.on(List.of(source)).blocksOf(content)).isEqualTo(blocks - 2 * 256);

        int filled = target.blocksOf(content);
        source.start();
        cluster.awaitThat("the fill goes on", () -> target.blocksOf(content) > filled);
        cluster.mds().kill();
        assertThat(target.blocksOf(content)).as("blocks in the new replica").isLessThan(blocks);
        cluster.mds().set("--repair-rate", "0");
        cluster.mds().set("--repair-after", "3600");
        cluster.mds().start();
        guest.run("cmp /mnt/filling filling");
        cluster.awaitThat(
                "the source and the new replica are whole",
                () -> data.on(cluster.dataServersBut(lost)).blocksOf(content) == 2 * blocks);

        lost.start();
        cluster.awaitWholeWithout();
        cluster.awaitEqualCopies(data, 2);
        guest.run("remount; cmp /mnt/filling filling; rm /mnt/filling");
    }

    private void aDataServerFetchesOnlyWhatItMissed() throws Exception {
        Path content = rig.randomFile("large", 4L * UNIT_MIB * MIB);
        DataFiles data = cluster.put(content, "/data/large");
        cluster.awaitSealed("/data/large");
        Node absent = data.holders(0).get(0);

        absent.kill();
        rig.runOnHost("write_at change 12345678 large");
        guest.run("write_at change 12345678 /mnt/large");
        Traffic traffic = Traffic.count(cluster);
        absent.start();
        cluster.awaitWholeWithout();
        long moved = traffic.betweenServers();
        System.out.printf("A DS that missed 1 MiB of 256 caught up with %.2f MiB%n", (double) moved / MIB);
        assertThat(moved).isBetween((long) MIB, 8L * MIB);
        data.assertSpread(content, 2);

        guest.run("remount");
        List<Node> others = cluster.dataServersBut(absent);
        for (Node other : others) {
            other.kill();
        }
        cluster.awaitOut(others.toArray(Node[]::new));
        for (int unit = 0; unit < 4; unit++) {
            if (data.holders(unit % 3).contains(absent)) {
                guest.run("cmp -i %dM -n %dM /mnt/large large".formatted(unit * UNIT_MIB, UNIT_MIB));
            }
        }
        for (Node other : others) {
            other.start();
        }
        cluster.awaitWholeWithout();
        guest.run("rm /mnt/large");
    }

    private DataFiles aClientLosesPowerInAWrite(Shell dying) throws Exception {
        rig.randomFile("torn-before", 16 * 4096);
        Path after = rig.randomFile("torn-after", 16 * 4096);
        DataFiles data = cluster.dataFiles(dying.report("""
                        mount_data
                        exec 3>/mnt/torn
                        put_synced torn-before 3
                        report_id torn
                        """).fileId("torn"));

        Partition partition =
                Partition.between(dying, data.holders(0).get(rig.random().nextInt(2)));
        try (partition) {
            dying.start("write_at torn-after 0 /mnt/torn");
            cluster.awaitThat("one mirror has the write", () -> data.blocksOf(after) == 16);
            dying.powerOff();
        }
        assertThat(data.hasEqualCopies(2)).as("whether the mirrors are equal").isFalse();
        return data;
    }

    private void aBadLinkCondemnsNoDataServer() throws Exception {
        Path content = rig.randomFile("far", 8 * MIB);
        guest.run("remount; copy change /mnt/far");
        DataFiles data = cluster.dataFiles("/data/far");
        Node far = data.holders(0).get(0);

        Traffic traffic = Traffic.count(cluster);
        Partition partition = Partition.refusing(guest, far);
        try (partition) {
            guest.run("write_at far 0 /mnt/far");
            assertThat(data.blocksOf(content)).as("blocks on both mirrors").isEqualTo(2 * 8 * 256);
            guest.run("copy /mnt/far found iflag=direct; cmp found far");
            assertThat(cluster.admin("where", "/data/far")).doesNotContain("stale");
        }
        assertThat(traffic.proxiedBytes()).isGreaterThanOrEqualTo(8L * MIB);
        assertThat(traffic.betweenServers())
                .as("what a resync would have moved")
                .isLessThan(4L * MIB);
        guest.run("remount");
    }

    private void scrubHealsWhatItCan() throws Exception {
        Path content = rig.randomFile("rotting", 8 * MIB);
        DataFiles data = cluster.put(content, "/data/rotting");
        cluster.awaitSealed("/data/rotting");
        cluster.admin("scrub", "--wait");

        // Neither replica is whole then, and each heals the other.
        rot(data.column(0).get(0), MIB + 100);
        rot(data.column(0).get(1), 6 * MIB + 100);
        assertThat(data.blocksOf(content)).isEqualTo(2 * 8 * 256 - 2);
        cluster.admin("scrub", "/data", "--wait");
        assertThat(data.blocksOf(content)).isEqualTo(2 * 8 * 256);

        for (Path replica : data.column(0)) {
            rot(replica, 3 * MIB + 100);
        }
        assertThat(cluster.adminFailure("scrub", "--wait")).contains("/data/rotting");
        assertThat(cluster.adminFailure("fsck")).contains("/data/rotting");
        guest.run("""
                refused 'Input/output error' read_at /mnt/rotting 3M 4K
                refused 'Input/output error' read_at /mnt/rotting 3M 4K iflag=direct
                for range in '0 3M' '4M 4M'; do
                    cmp <(read_at /mnt/rotting $range iflag=direct) <(read_at rotting $range)
                    cmp <(read_at /mnt/rotting $range) <(read_at rotting $range)
                done
                """);
    }
}

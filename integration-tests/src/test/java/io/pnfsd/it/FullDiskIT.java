package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Kernel.LINUX_6_12;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.DataFiles;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Status;
import java.nio.file.Path;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Programs fill the DSs, first to {@code --capacity} and then to the end of their file systems, at level 1 and 2. */
class FullDiskIT {
    private static final Map<String, Integer> LEVELS = Map.of("data", 1, "mirrored", 2);

    @RegisterExtension
    final Rig rig = new Rig();

    private Cluster cluster;

    @Test
    void programsGetEnospcAndNothingIsHarmed() throws Exception {
        Shell older = rig.shell(LINUX_6_1);
        Shell newer = rig.shell(LINUX_6_12);
        cluster = rig.clusterExporting(Cluster.OPEN_EXPORT + Cluster.OPEN_EXPORT.replace("/data", "/mirrored"))
                .withParallelWrites();
        cluster.dataServers().forEach(ds -> ds.set("--capacity", "24M"));
        cluster.onDisks().start();
        cluster.admin("mirror", "set", "/mirrored", "2");
        rig.randomFile("kept", 3 * MIB);
        rig.randomFile("flood", 80 * MIB);
        for (String volume : LEVELS.keySet()) {
            cluster.put(rig.work("kept"), "/%s/kept".formatted(volume));
        }

        flood(older, "data", "");
        flood(older, "mirrored", "");
        flood(newer, "mirrored", "oflag=direct");

        for (Node ds : cluster.dataServers()) {
            leaveRoom(ds);
        }
        awaitThatEachDs("has less room than --capacity", ds -> ds.capacityBytes() < 24 * MIB);
        flood(newer, "data", "");
        flood(older, "mirrored", "");
    }

    private void awaitThatEachDs(String what, Predicate<Status.DataServer> condition) {
        cluster.awaitThat(
                "each DS " + what, () -> cluster.poll().dataServers().stream().allMatch(condition));
    }

    /** Another user of the file system takes all but 12 MiB and the DS's headroom of 64. */
    private void leaveRoom(Node ds) throws Exception {
        rig.runOnHost("""
                cd '%s'
                fallocate -l $(($(df -B1 --output=avail . | tail -n 1) - 76 * 2**20)) ballast
                """.formatted(ds.dir().getParent()));
    }

    private void flood(Shell guest, String volume, String operand) throws Exception {
        int level = LEVELS.get(volume);
        DataFiles kept = cluster.dataFiles("/%s/kept".formatted(volume));
        List<Path> replicas = kept.paths();

        DataFiles flood =
                cluster.dataFiles(guest.report("""
                        mount -t nfs $mds:/%s /mnt
                        refused 'No space left on device' copy flood /mnt/flood conv=fsync %s
                        report_id flood
                        cmp /mnt/kept kept
                        """.formatted(volume, operand)).fileId("flood"));
        assertThat(flood.blocksOf(rig.work("flood"))).as("blocks that fitted").isPositive();
        cluster.awaitEqualCopies(flood, level);
        cluster.awaitWholeWithout();
        assertThat(kept.paths()).containsExactlyInAnyOrderElementsOf(replicas);
        assertThat(kept.blocksOf(rig.work("kept"))).isEqualTo(level * 3 * 256);

        guest.run("rm /mnt/flood");
        cluster.awaitThat("the data files are gone", () -> flood.paths().isEmpty());
        awaitThatEachDs("has room again", ds -> ds.capacityBytes() - ds.usedBytes() > 6 * MIB);
        guest.run("copy kept /mnt/more conv=fsync; copy /mnt/more found iflag=direct; cmp found kept");
        guest.run("rm /mnt/more; umount /mnt");
    }
}

package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static java.util.function.Function.identity;
import static java.util.stream.Collectors.counting;
import static java.util.stream.Collectors.groupingBy;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Absence;
import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.StoreTraffic;
import io.pnfsd.it.rig.Traffic;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * A kernel reads and changes a restored tree while it fills and its servers crash. In the end it equals a local copy
 * that has had the same changes.
 */
@LongRunning
class RestoreIT {
    private static final long STREAMED_BYTES = 32 * MIB;

    /** The files that the final fill has to fetch hold more than this. */
    private static final long FILLED_BYTES = 64 * MIB;

    private static final String FUNCTIONS = """
            start_churn() {
                rm -f $TMPDIR/stop
                echo 0 >$TMPDIR/steps
                program restored_tree churn $1 /mnt >$TMPDIR/churn &
                churner=$!
            }
            await_steps() {
                local goal=$(($(<$TMPDIR/steps) + $1))
                while (($(<$TMPDIR/steps) < goal)); do
                    kill -0 $churner
                    sleep 0.05
                done
            }
            stop_churn() {
                touch $TMPDIR/stop
                wait $churner
                cp $TMPDIR/churn churn.found
                cat $TMPDIR/steps
            }
            """;

    @RegisterExtension
    final Rig rig = new Rig();

    private Cluster cluster;
    private Shell guest;

    @ParameterizedTest(name = "{0} -m {1}")
    @CsvSource({"FILES, 1", "FLEX, 2"})
    void theVolumeEqualsTheSourceAndTheChanges(Layout layout, int mirrors) throws Exception {
        guest = rig.shell(LINUX_6_1);
        rig.runOnHost("""
                mkdir source expected
                program restored_tree build %1$d source
                program restored_tree build %1$d expected
                ln source/early/also-outside outside
                """.formatted(rig.random().nextLong()));
        cluster = rig.cluster("--layout", layout.option(), "-m", Integer.toString(mirrors))
                .withParallelWrites()
                .withStore(rig.work("source"))
                .onDisks()
                .start();
        cluster.restore("/data", Duration.ofSeconds(60));
        assertThat(guest.report(FUNCTIONS + "mount_data").get("layout")).isEqualTo(layout.driver());

        aColdReadBypassesTheMds();
        // A fill loads the directories first, however slow it is, so these two come before it.
        unreadDirectoriesChange();
        cutPowerWhileTheGuestWorks(cluster.mds());

        cluster.admin("volume", "fill", "/data", "--rate=512K");
        cutPowerWhileTheGuestWorks(cluster.dataServers().get(rig.random().nextInt(3)));
        assertTheFillGoesOn();
        cutPowerWhileTheGuestWorks(cluster.mds());
        assertTheFillGoesOn();
        int storeLogBeforeCut = cutPowerWhileTheGuestWorks(cluster.store());
        assertTheFillGoesOn();

        theFillEnds(storeLogBeforeCut);
        cluster.store().stop();
        rig.runOnHost("rm -r source outside");
        assertEqualToTheLocalCopy();
        assertThinAndMirrored(mirrors);
        deletionEmptiesTheDataServers();
    }

    private void aColdReadBypassesTheMds() throws Exception {
        Traffic traffic = Traffic.count(cluster);
        StoreTraffic fetched = StoreTraffic.count(cluster);
        guest.run("cmp /mnt/streamed expected/streamed");
        traffic.assertDirect(STREAMED_BYTES);
        assertFetchedByDataServers(fetched, STREAMED_BYTES);
    }

    private static void assertFetchedByDataServers(StoreTraffic fetched, long bytes) throws Exception {
        assertThat(fetched.toDataServers())
                .as("bytes from the store to the DSs")
                .isGreaterThan(bytes);
        assertThat(fetched.toMds()).as("bytes from the store to the MDS").isLessThan(bytes / 100);
    }

    private void unreadDirectoriesChange() throws Exception {
        String change = "program restored_tree change " + rig.random().nextLong();
        StoreTraffic fetched = StoreTraffic.count(cluster);
        assertThat(guest.run(change + " /mnt"))
                .isEqualTo(rig.runOnHost(change + " expected").strip());
        assertThat(fetched.toMds()).as("bytes of names from the store").isPositive();
        assertThat(cluster.absence("/data").progress().absentDirectories())
                .as("directories that are not loaded, among them late/, many/, moved/ and untouched/")
                .isEqualTo(11);
    }

    /** Returns the length of the node's log at the cut. */
    private int cutPowerWhileTheGuestWorks(Node node) throws Exception {
        long seed = rig.random().nextLong();
        guest.run("start_churn %d; await_steps 20".formatted(seed));
        cluster.cutPower(node);
        int logged = node.log().length();
        node.start();
        cluster.awaitReady();
        cluster.awaitThat("the grace period ends", () -> !cluster.poll().inGrace());
        String steps = guest.run("await_steps 40; stop_churn");
        rig.runOnHost("program restored_tree churn %d expected %s | diff - churn.found".formatted(seed, steps));
        return logged;
    }

    /** The guest is idle, so only the fill can fetch. */
    private void assertTheFillGoesOn() throws Exception {
        Absence before = cluster.absence("/data");
        StoreTraffic fetched = StoreTraffic.count(cluster);
        cluster.awaitThat(
                "the fill goes on after " + before,
                () -> fetched.inLargePackets() > MIB / 2
                        && cluster.absence("/data").absentBytes() < before.absentBytes());
        assertThat(cluster.absence("/data").sparse()).as("sparse").isTrue();
    }

    private void theFillEnds(int storeLogBeforeCut) throws Exception {
        assertThat(cluster.store().log().substring(storeLogBeforeCut)).doesNotContain("unlocked snapshot");
        StoreTraffic fetched = StoreTraffic.count(cluster);
        cluster.admin("volume", "fill", "/data", "--wait");
        assertFetchedByDataServers(fetched, FILLED_BYTES);
        assertThat(cluster.absence("/data")).isEqualTo(new Absence("/data", false, 0L, null, List.of()));
        cluster.awaitThat("the snapshot is unlocked", () -> {
            String log = cluster.store().log().substring(storeLogBeforeCut);
            long locks = log.lines()
                    .filter(line -> line.contains(" locked snapshot"))
                    .count();
            return locks > 0
                    && log.lines()
                                    .filter(line -> line.contains("unlocked snapshot"))
                                    .count()
                            == locks;
        });
    }

    private void assertEqualToTheLocalCopy() throws Exception {
        guest.run("remount; program restored_tree describe /mnt >$TMPDIR/found; cp $TMPDIR/found found");
        rig.runOnHost("program restored_tree describe expected | diff - found");
    }

    private void assertThinAndMirrored(int mirrors) throws Exception {
        long usedBytes = 0;
        for (Path column :
                cluster.dataFiles(guest.report("report_id thin").fileId("thin")).paths()) {
            usedBytes += Long.parseLong(
                    rig.runOnHost("du -B1 '%s' | cut -f1".formatted(column)).strip());
        }
        assertThat(usedBytes).as("what 1 MiB in 100 GiB takes").isBetween((long) mirrors * MIB, 2L * mirrors * MIB);

        String dataFiles = rig.runOnHost("program restored_tree replicas " + cluster.dataDirectories());
        Map<String, Long> equalCopies = dataFiles.lines().collect(groupingBy(identity(), counting()));
        assertThat(equalCopies)
                .hasSizeGreaterThan(200)
                .allSatisfy((dataFile, copies) ->
                        assertThat(copies).as("copies of %s", dataFile).isEqualTo(mirrors));
    }

    private void deletionEmptiesTheDataServers() throws Exception {
        guest.run("umount /mnt");
        cluster.admin("volume", "delete", "/data", "--yes");
        // A file may go while find looks at it.
        String find = "find %s -ignore_readdir_race -type f".formatted(cluster.dataDirectories());
        cluster.awaitThat("the DSs hold no data file", () -> rig.runOnHost(find).isEmpty());
    }
}

package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Kernel.LINUX_6_12;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Stopwatch;
import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import java.time.Duration;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/** Each case would have Linux wait for half a minute or for many minutes, if the MDS did not keep it from that. */
@LongRunning
class StallsIT {
    /** Linux takes six minutes to give a DS up. */
    private static final Duration LIMIT = Duration.ofSeconds(60);

    @RegisterExtension
    final Rig rig = new Rig();

    @ParameterizedTest(name = "drained: {0}")
    @ValueSource(booleans = {true, false})
    void aClientKeepsItsLockWhenTheMdsRestartsRightAfterADataServerHasGone(boolean drained) throws Exception {
        Shell holder = rig.shell(LINUX_6_1);

        Cluster cluster = rig.clusterOfAnyDataServers();
        cluster.mds().set("--lease", "30");
        cluster.start();
        rig.randomFile("part", 4 * MIB);

        holder.run("mount_data; copy part /mnt/part conv=fsync; mkdir /mnt/before");
        cluster.awaitSealed("/data/part");
        holder.run("exec 3>/mnt/lock; flock 3; read_at /mnt/part 0 4M iflag=direct >/dev/null");
        Node gone = cluster.dataServers().get(0);

        assertThat(connections(gone.clusterName(), holder)).isNotBlank();
        if (drained) {
            assertThat(cluster.admin("node", "drain", gone.clusterName(), "--wait"))
                    .contains("can be switched off");
            cluster.awaitThat(
                    "the client has hung up",
                    () -> connections(gone.clusterName(), holder).isBlank());
        }
        gone.kill();
        cluster.mds().kill();
        Stopwatch stall = Stopwatch.createStarted();
        cluster.mds().start();
        holder.run("mkdir /mnt/after; : >/mnt/after/file");

        System.out.printf("The client went on after %s%n", stall.stop());
        assertThat(stall.elapsed()).isLessThan(LIMIT);
        assertThat(cluster.clients().of(holder).locks()).isOne();
        assertThat(cluster.mds().log().contains("wait until it answers")).isEqualTo(!drained);
    }

    @Test
    void aClientConnectsToOneAddressOfADataServerThatHasMany() throws Exception {
        Shell guest = rig.shell(LINUX_6_1);
        Cluster cluster = rig.clusterOfAnyDataServers();
        Node ds = cluster.dataServers().get(0);
        ds.add("-a");
        ds.set("--port", "3049");
        ds.set("--name", ds.clusterName());
        cluster.start();
        rig.randomFile("part", 4 * MIB);

        guest.run("mount_data; copy part /mnt/part conv=fsync");
        assertThat(connections(":3049", guest)).hasLineCount(1);
    }

    @Test
    void aFrozenDataServerHoldsUpNoEmptyFileAndNoListing() throws Exception {
        Shell maker = rig.shell(LINUX_6_1);
        Shell writer = rig.shell(LINUX_6_1);
        Cluster cluster = rig.cluster().start();
        rig.randomFile("part", 4 * MIB);
        maker.run("mount_data");
        writer.run("mount_data; exec 3>/mnt/open; put_synced part 3");
        Node frozen = cluster.dataServers().get(0);

        frozen.freeze();
        writer.start("timeout -s KILL 60 touch /mnt/touched");
        maker.run("timeout -s KILL 60 touch /mnt/empty");
        writer.finish();
        assertThat(maker.run("timeout -s KILL 60 ls -l /mnt")).contains("empty", "open", "touched");
        cluster.awaitOut(frozen);
        writer.run("timeout -s KILL 60 dd if=part of=/mnt/empty bs=1M conv=notrunc,fsync status=none");
        maker.run("cmp part /mnt/empty");

        frozen.thaw();
        cluster.awaitWholeWithout();
        maker.run("remount; cmp part /mnt/empty; cmp part /mnt/open");
    }

    @Test
    void clientsThatTakeTurnsUnderALockDoNotWaitForTheirWriteback() throws Exception {
        List<Shell> guests = List.of(rig.shell(LINUX_6_1), rig.shell(LINUX_6_12));
        Cluster cluster = rig.cluster("-m", "2").withParallelWrites().inMemory().start();
        for (Shell guest : guests) {
            guest.run("""
                    mount_data; : >$TMPDIR/turns
                    program locked_appender /mnt/log >$TMPDIR/report & job=$!
                    turns() { goal=$(($(wc -c <$TMPDIR/turns) + $1)); while (($(wc -c <$TMPDIR/turns) < goal)); do kill -0 $job; sleep 0.1; done; }
                    """);
        }
        awaitTurns(guests);
        Node ds = cluster.holderOf(cluster.dataFiles("/data/log"));

        ds.kill();
        awaitTurns(guests);
        ds.start();
        cluster.awaitWholeWithout();
        awaitTurns(guests);

        long bytes = 0;
        for (Shell guest : guests) {
            Report report = guest.report("touch $TMPDIR/stop; wait $job; cat $TMPDIR/report");
            System.out.printf("The longest turn took %d ms%n", report.number("stall-millis"));
            assertThat(report.number("stall-millis"))
                    .as("less than Linux's writeback takes")
                    .isLessThan(15_000);
            bytes += report.number("bytes");
        }
        assertThat(guests.get(0).run("remount >&2; tr -cd r </mnt/log | wc -c")).isEqualTo(Long.toString(bytes));
    }

    private String connections(String server, Shell guest) throws Exception {
        return rig.runOnHost("ss -Htn state established src %s dst %s".formatted(server, guest.address()));
    }

    private static void awaitTurns(List<Shell> guests) throws Exception {
        for (Shell guest : guests) {
            guest.run("turns 40");
        }
    }
}

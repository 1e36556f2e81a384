package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Stopwatch;
import com.google.common.collect.Comparators;
import io.pnfsd.it.rig.Clients.Client;
import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.DataFiles;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Status;
import io.pnfsd.it.rig.Traffic;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** One server at a time loses power and comes back, under clients that stay mounted. */
class RestartIT {
    /** From when the server serves again, so only the client's own retries count. One that times out takes 60 s. */
    private static final Duration RECOVERY_LIMIT = Duration.ofSeconds(30);

    /** The second is opened for reading too, which earns a write delegation, and so a lock that only the client knows. */
    private static final List<String> FILES = List.of("wo", "rw");

    private static final String FUNCTIONS = """
            declare -A writers
            start_writer() {
                echo 0 >$TMPDIR/$1.rounds
                program steady_writer write $seed /mnt/$1 >$TMPDIR/$1.report &
                writers[$1]=$!
            }
            timeouts() { awk '$1 ~ /^[A-Z_]+:$/ { sum += $4 } END { print sum + 0 }' /proc/self/mountstats; }
            # await_rounds N: until each writer has done that many more.
            await_rounds() {
                for name in "${!writers[@]}"; do
                    local goal=$(($(<$TMPDIR/$name.rounds) + $1))
                    while (($(<$TMPDIR/$name.rounds) < goal)); do
                        kill -0 ${writers[$name]}
                        sleep 0.05
                    done
                done
            }
            """;

    @RegisterExtension
    final Rig rig = new Rig();

    private Cluster cluster;
    private Shell writer;
    private Shell other;
    private Duration longestOutage = Duration.ZERO;

    @ParameterizedTest(name = "{0}")
    @EnumSource
    void clientsRideOutRestarts(Layout layout) throws Exception {
        writer = rig.shell(LINUX_6_1);
        other = rig.shell(LINUX_6_1);
        cluster = rig.clusterOfAnyDataServers("--layout", layout.option())
                .withParallelWrites()
                .onDisks()
                .start();
        String seed = "seed=" + rig.random().nextLong() + "\n";
        // An eager mount sends each write at once, unstable, and leaves the COMMIT to fsync.
        assertThat(writer.report(FUNCTIONS + seed + "mount_data -o write=eager").get("layout"))
                .isEqualTo(layout.driver());
        other.run(seed + "mount_data");

        writer.run("start_writer wo; start_writer rw; await_rounds 10");
        Client before = cluster.clients().of(writer);
        assertThat(before.locks()).isEqualTo(1);
        assertThat(before.delegations()).isEqualTo(1);

        theMdsLosesPower();
        assertLocks("refused");
        aDataServerLosesUnstableWrites();
        assertLocks("refused");
        noByteIsLost();
        assertLocks("granted");

        aFileIsCutWhileItsDataServerIsAway();
        aDataServerMoves();
    }

    private void theMdsLosesPower() throws Exception {
        Stopwatch sinceCrash = Stopwatch.createStarted();
        cluster.cutPower(cluster.mds());
        cluster.mds().start();
        cluster.awaitReady();
        // Until then, progress might only be I/O under the old layouts.
        cluster.awaitThat("the grace period ends", () -> !cluster.poll().inGrace());
        assertWritersGoOn("the MDS", sinceCrash);
    }

    private void aDataServerLosesUnstableWrites() throws Exception {
        Node ds = cluster.dataServers().get(rig.random().nextInt(3));
        DataFiles data =
                cluster.dataFiles(other.report("report_id wo").fileId("wo")).on(List.of(ds));
        writer.run("touch $TMPDIR/no-sync; await_rounds 100");

        Stopwatch sinceCrash = Stopwatch.createStarted();
        ds.kill();
        Map<Integer, List<String>> written = data.digests();
        writer.run("rm $TMPDIR/no-sync");
        cluster.cutPower(ds);
        assertThat(data.digests()).as("what the cut left on %s", ds).isNotEqualTo(written);
        ds.start();
        cluster.awaitReady();
        assertWritersGoOn("a DS", sinceCrash);
    }

    private void assertWritersGoOn(String crashed, Stopwatch sinceCrash) throws Exception {
        Duration outage = sinceCrash.elapsed();
        longestOutage = Comparators.max(longestOutage, outage);
        writer.run("await_rounds 10");
        System.out.printf("The writers went on %s after %s lost power%n", sinceCrash.stop(), crashed);
        assertThat(sinceCrash.elapsed().minus(outage)).isLessThan(RECOVERY_LIMIT);
        assertThat(writer.run("timeouts")).as("calls that Linux has timed out").isEqualTo("0");
    }

    private void assertLocks(String outcome) throws Exception {
        for (String file : FILES) {
            assertThat(other.run("try_flock 3 3>>/mnt/" + file))
                    .as("another client's lock on %s", file)
                    .isEqualTo(outcome);
        }
    }

    private void noByteIsLost() throws Exception {
        writer.run("touch $TMPDIR/stop");
        for (String file : FILES) {
            Report written = writer.report("wait ${writers[%1$s]}; cat $TMPDIR/%1$s.report".formatted(file));
            assertThat(written.number("longest-round-millis"))
                    .isLessThan(longestOutage.plus(RECOVERY_LIMIT).toMillis());
            Report read = other.report("program steady_writer check $seed /mnt/" + file);
            assertThat(read.number("rounds")).isEqualTo(written.number("rounds"));
        }
    }

    private void aFileIsCutWhileItsDataServerIsAway() throws Exception {
        rig.randomFile("old", 4 * MIB);
        rig.runOnHost("head -c 1000 old >regrown; truncate -r old regrown");
        DataFiles data = cluster.dataFiles(
                other.report("copy old /mnt/cut; report_id cut").fileId("cut"));
        cluster.awaitSealed("/data/cut");
        Node ds = cluster.holderOf(data);

        cluster.cutPower(ds);
        other.run("truncate -s 1000 /mnt/cut");
        assertThat(data.lengthOn(ds)).as("the old bytes on %s", ds).isGreaterThan(MIB / 2);
        ds.start();
        cluster.awaitReady();

        other.run("truncate -r old /mnt/cut; cmp /mnt/cut regrown");
        writer.run("cmp /mnt/cut regrown");
    }

    /** It keeps its old address too: when Linux drops a device it says goodbye there, and waits long for an answer. */
    private void aDataServerMoves() throws Exception {
        Node ds = cluster.holderOf(cluster.dataFiles(
                other.report("remount; copy old /mnt/moved; report_id moved").fileId("moved")));
        Status before = cluster.status();
        ds.stop();
        ds.startAlsoAt("192.0.2.6");
        cluster.awaitReady();
        cluster.awaitCallback("CB_NOTIFY_DEVICEID", before);

        Traffic traffic = Traffic.count(cluster);
        other.run("copy /mnt/moved found iflag=direct; cmp found old");
        // Linux may spread its calls over both addresses, so the reads themselves could all take the old one.
        assertThat(traffic.bytes(ds)).as("bytes to and from the new address").isPositive();
    }
}

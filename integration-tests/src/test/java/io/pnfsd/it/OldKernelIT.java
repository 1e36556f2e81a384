package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Clients;
import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Traffic;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Under default settings, the faults of the Linux client cost no data. */
class OldKernelIT {
    @RegisterExtension
    final Rig rig = new Rig();

    @Test
    void directWritesOutliveRecallsAndRestarts() throws Exception {
        Shell writer = rig.shell(LINUX_6_1);
        Shell other = rig.shell(LINUX_6_1);
        Cluster cluster = rig.cluster("-m", "2").inMemory().start();
        other.run("echo 0 >/sys/module/nfs/parameters/send_implementation_id; mount_data");
        Traffic traffic = Traffic.count(cluster);
        writer.run("""
                mount_data
                program direct_writer /mnt/image & job=$!
                await_write() { until [ -e $TMPDIR/written ]; do kill -0 $job; sleep 0.1; done; }
                await_write
                """);

        cluster.admin("snapshot", "create", "/data@one");
        other.run("for turn in {1..10}; do chmod 600 /mnt/image; chmod 644 /mnt/image; sleep 0.1; done");
        cluster.admin("mirror", "set", "/data", "3");
        cluster.awaitWholeWithout();
        String log = cluster.mds().log();
        cluster.mds().kill();
        cluster.mds().start();
        cluster.awaitReady();
        writer.run("rm $TMPDIR/written; await_write");
        other.run("ls /mnt");
        writer.run("touch $TMPDIR/stop; wait $job");

        Clients clients = cluster.clients();
        assertThat(clients.of(writer).kernel()).isEqualTo("Linux " + writer.run("uname -r"));
        assertThat(clients.of(other).kernel()).isEqualTo("Linux");
        assertThat(clients.of(other).writes()).isEqualTo("mds");
        assertThat(clients.of(writer).reads()).isEqualTo("parallel");
        assertThat(traffic.readThroughMds(writer)).isLessThan(traffic.dataServerBytes());
        if (writer.run("uname -r").startsWith("6.1.")) {
            assertThat(clients.of(writer).writes()).isEqualTo("mds");
            assertThat(traffic.writtenThroughMds(writer)).isGreaterThan(8 * MIB);
            assertThat(log).containsOnlyOnce(writer.address() + " runs Linux 6.1.");
        }

        aCopyFindsTheHoleThatOnlyTheClientKnowsOf(other);
    }

    private static void aCopyFindsTheHoleThatOnlyTheClientKnowsOf(Shell guest) throws Exception {
        guest.run("""
                python3 -c '
                import os
                source = os.open("/mnt/source", os.O_CREAT | os.O_RDWR)
                target = os.open("/mnt/target", os.O_CREAT | os.O_RDWR)
                os.write(target, b"old" * 4000)
                os.pwrite(source, b"end", 1 << 22)
                assert os.copy_file_range(source, target, 8192, 1 << 21, 0) == 8192
                assert os.pread(target, 12000, 0) == bytes(8192) + (b"old" * 4000)[8192:]'
                """);
    }
}

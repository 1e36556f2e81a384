package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.StoreTraffic;
import java.nio.file.Files;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** One cluster restores and caches a volume of another, with which it shares no secret, while a kernel writes to that. */
@LongRunning
class TwoClustersIT {
    private static final String FROM = "--from=nrv://192.0.2.7:2050/data";

    @RegisterExtension
    final Rig rig = new Rig();

    private Cluster cluster;
    private Shell guest;

    @Test
    void aRestoreEqualsTheSnapshotAndACacheFollowsTheOrigin() throws Exception {
        guest = rig.shell(LINUX_6_1);
        rig.randomFile("given/large", 20 * MIB + 123);
        rig.randomFile("piece", 300_000);
        cluster = rig.clusterExporting(Cluster.OPEN_EXPORT + Cluster.OPEN_EXPORT.replace("/data", "/cache"))
                .withOtherCluster()
                .start();
        cluster.otherAdmin(0, "status", "--wait", "90");
        guest.run("""
                mkdir -p given/d/e
                for n in {1..20}; do head -c $((n * 999)) piece >given/d/$n; done
                ln given/d/1 given/twin
                ln -s d/2 given/link
                write_at piece 40M given/thin
                chown 7:8 given/d/e
                mount --mkdir -t nfs 192.0.2.7:/data /run/other
                cp -a given/* /run/other
                """);

        restoreUnderAWriter();
        cacheTheLiveVolume();
    }

    private void restoreUnderAWriter() throws Exception {
        Path secret = Files.writeString(rig.work("read-only"), cluster.otherAdmin(0, "volume", "share", "/data"));
        guest.run("""
                churn() {
                    for ((round = 0; round < 2000; round++)); do
                        [[ ! -e $TMPDIR/stop ]] || return 0
                        write_at piece $((round % 60 * 300001)) /run/other/large
                        echo $round >>/run/other/d/$((1 + round % 20))
                        mv /run/other/d/e /run/other/away
                        mv /run/other/away /run/other/d/e
                        echo $round >$TMPDIR/round
                        sleep 0.1
                    done
                    return 1
                }
                goes_on() { rm -f $TMPDIR/round; until [[ -e $TMPDIR/round ]]; do kill -0 $writer; sleep 0.1; done; }
                churn & writer=$!
                goes_on
                """);
        cluster.otherAdmin(0, "snapshot", "create", "/data@night");
        guest.run("goes_on");
        cluster.admin(
                "volume", "restore", "/data", FROM + "@night", "--from-secret-file=" + secret, "--fill=on-demand");
        assertThat(cluster.otherAdmin(1, "snapshot", "delete", "/data@night"))
                .contains("is held by the NRV client at 192.0.2.");
        guest.run("mount_data; cmp /mnt/d/7 /run/other/.snapshot/night/d/7; goes_on");
        cluster.admin("volume", "fill", "/data", "--wait");
        guest.run("""
                touch $TMPDIR/stop
                wait $writer
                same /run/other/.snapshot/night /mnt
                refused differ cmp /mnt/large /run/other/large
                (($(stat -c %b /mnt/thin) < 4096))
                """);
    }

    private void cacheTheLiveVolume() throws Exception {
        Path secret = Files.writeString(
                rig.work("writable"), cluster.otherAdmin(0, "volume", "share", "/data", "--writable"));
        cluster.admin("volume", "cache", "/cache", FROM, "--from-secret-file=" + secret, "--size=256M");
        guest.run("""
                mount --mkdir -t nfs $mds:/cache /run/cache
                same /run/other /run/cache
                umount /run/cache
                mount -t nfs $mds:/cache /run/cache
                """);
        StoreTraffic again = StoreTraffic.count(cluster);
        guest.run("cat /run/cache/large >/dev/null");
        assertThat(again.inLargePackets()).as("bytes fetched again").isZero();
        guest.run("""
                write_at piece 77 /run/other/large
                cmp /run/other/large /run/cache/large
                cp /run/other/large expected
                for file in expected /run/cache/large; do write_at piece 1000000 $file; done
                cmp expected /run/other/large
                mkdir /run/cache/made
                cp /run/cache/d/3 /run/cache/made/draft
                mv /run/cache/made/draft /run/cache/made/file
                ln /run/cache/made/file /run/cache/made/twin
                truncate -s 100 /run/cache/d/4
                rm /run/cache/link
                echo 3 >/proc/sys/vm/drop_caches
                cmp /run/other/d/3 /run/other/made/twin
                [[ ! -L /run/other/link && $(stat -c %s /run/other/d/4) == 100 ]]
                same /run/other /run/cache
                """);
    }
}

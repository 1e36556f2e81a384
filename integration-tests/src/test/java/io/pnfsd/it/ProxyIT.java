package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.LARGE_BYTES;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Traffic;
import java.nio.file.Path;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** The MDS forwards the I/O of a client that has no layout driver. */
@LongRunning
class ProxyIT {
    @RegisterExtension
    final Rig rig = new Rig();

    @ParameterizedTest(name = "{0} level {1}")
    @CsvSource({"FILES, 1", "FLEX, 2"})
    void aClientWithoutPnfsSharesFilesWithOneThatHasIt(Layout layout, int level) throws Exception {
        Cluster cluster = rig.cluster("-m", Integer.toString(level)).start();
        Path large = rig.randomFile("large", LARGE_BYTES);

        Traffic proxied = Traffic.count(cluster);
        Report plain = rig.run(LINUX_6_1, """
                modprobe -r nfs_layout_nfsv41_files nfs_layout_flexfiles
                modprobe nfsv4
                echo 1 >/proc/sys/kernel/modules_disabled
                mount_data
                copy large /mnt/large
                report_id large
                umount /mnt
                mount_data
                cmp /mnt/large large
                umount /mnt
                """);
        assertThat(plain.get("layout")).isEqualTo("not configured");
        assertThat(proxied.bytes(cluster.mds())).isGreaterThan(2 * LARGE_BYTES);
        assertThat(proxied.dataServerBytes()).isZero();
        assertThat(proxied.proxiedBytes()).isGreaterThanOrEqualTo(2 * LARGE_BYTES);
        cluster.dataFiles(plain.fileId("large")).assertSpread(large, level);

        Traffic direct = Traffic.count(cluster);
        Report parallel = rig.run(LINUX_6_1, """
                mount_data
                cmp /mnt/large large
                umount /mnt
                """);
        assertThat(parallel.get("layout")).isEqualTo(layout.driver());
        direct.assertDirect(LARGE_BYTES);
    }
}

package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.LARGE_BYTES;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Traffic;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** At mirror level 2, each byte is on two DSs. */
class MirrorIT {
    @RegisterExtension
    final Rig rig = new Rig();

    @Test
    void theClientWritesBothCopies() throws Exception {
        Cluster cluster = rig.cluster("-m", "2").withParallelWrites().start();
        Path large = rig.randomFile("large", LARGE_BYTES);

        rig.randomFile("piece", 12 << 10);

        Traffic traffic = Traffic.count(cluster);
        Report written = rig.run(LINUX_6_1, """
                mount_data
                copy large /mnt/large
                # One write across the edge of a segment, of which Linux sends one mirror's part to the wrong DS.
                rewrite() { copy piece "$1" bs=12K seek=$((64 * 2**20 - 4096)) oflag=seek_bytes$2 conv=notrunc; }
                rewrite /mnt/large ,direct
                rewrite large ""
                report_id large
                umount /mnt
                mount_data
                cmp /mnt/large large
                umount /mnt
                """);

        assertThat(written.get("layout")).isEqualTo(Layout.FLEX.driver());
        traffic.assertDirect(LARGE_BYTES);
        cluster.dataFiles(written.fileId("large")).assertSpread(large, 2);
    }
}

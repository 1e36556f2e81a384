package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Kernel.LINUX_6_12;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.DataFiles;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Traffic;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Bytes that were overwritten, cut off or removed are gone, from readers and from the disks. */
@LongRunning
class TruncateIT {
    /** Reaches into a second flex unit. */
    private static final long OLD_BYTES = 65L * MIB + 100;

    private static final long NEW_BYTES = 24L * MIB + 200;

    /** Linux truncates in the OPEN with O_CREAT, and in a SETATTR of its own without. */
    private static final String FUNCTIONS = """
            rewrite() {
                copy new "$1.creat"
                copy new "$1.nocreat" conv=nocreat
            }
            shrink_and_regrow() {
                truncate -s $((3 * 2**19 + 7)) "$1"
                truncate -r old "$1"
            }
            """;

    @RegisterExtension
    final Rig rig = new Rig();

    @ParameterizedTest(name = "{0}")
    @EnumSource
    void oldBytesAreGone(Layout layout) throws Exception {
        Cluster cluster =
                rig.cluster("--layout", layout.option()).withParallelWrites().start();
        rig.randomFile("old", OLD_BYTES);
        rig.randomFile("new", NEW_BYTES);
        rig.runOnHost(FUNCTIONS + "cp old regrown; shrink_and_regrow regrown");

        // The first kernel rewrites files that it has just written, the second files that it has never seen.
        Traffic first = Traffic.count(cluster);
        Report written = rig.run(LINUX_6_1, FUNCTIONS + """
                mount_data
                for file in {first,second}.{creat,nocreat} regrown; do copy old /mnt/$file; done
                rewrite /mnt/first
                report_id first.creat
                report_id regrown
                umount /mnt
                """);
        first.assertDirect(2 * NEW_BYTES);

        Traffic second = Traffic.count(cluster);
        rig.run(LINUX_6_12, FUNCTIONS + """
                mount_data
                rewrite /mnt/second
                shrink_and_regrow /mnt/regrown
                umount /mnt
                """);
        second.assertDirect(2 * NEW_BYTES);

        DataFiles removed = cluster.dataFiles(written.fileId("first.creat"));
        assertThat(removed.paths()).isNotEmpty();
        rig.run(LINUX_6_1, """
                mount_data
                for file in {first,second}.{creat,nocreat}; do cmp /mnt/$file new; done
                cmp /mnt/regrown regrown
                rm /mnt/first.creat
                umount /mnt
                """);
        cluster.awaitThat(
                "the removed file's data files are gone", () -> removed.paths().isEmpty());
        assertThat(cluster.dataFiles(written.fileId("regrown")).paths()).isNotEmpty();
    }
}

package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Clients.Client;
import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.DataFiles;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Partition;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Traffic;
import java.nio.file.Path;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * A client that goes silent with a lock and a writable layout cannot harm the one that takes over. It loses only the
 * MDS, which is the hard case: it still reaches the DSs, and nothing tells it that its layout is void.
 */
@LongRunning
class FencingIT {
    private static final int BYTES = 256 * 1024;

    @RegisterExtension
    final Rig rig = new Rig();

    @ParameterizedTest(name = "{0}")
    @CsvSource({"FILES, 1", "FLEX, 2"})
    void aLateWriteIsRefused(Layout layout, String mirrors) throws Exception {
        Shell silent = rig.shell(LINUX_6_1);
        Shell heir = rig.shell(LINUX_6_1);
        Cluster cluster = rig.cluster("--layout", layout.option(), "-m", mirrors)
                .withParallelWrites()
                .start();
        rig.randomFile("early", BYTES);
        rig.randomFile("late", BYTES);
        Path inherited = rig.randomFile("inherited", 2 * BYTES);

        heir.run("mount_data");
        DataFiles data = cluster.dataFiles(silent.report("""
                        mount_data
                        exec 3>/mnt/file
                        flock -n 3
                        put_synced early 3
                        report_id file
                        """).fileId("file"));
        Client holder = cluster.clients().of(silent);
        assertThat(holder.locks()).isEqualTo(1);
        assertThat(holder.layouts()).isEqualTo(1);

        Partition partition = Partition.between(silent, cluster.mds());
        try (partition) {
            assertThat(heir.run("exec 3<>/mnt/file; try_flock 3")).isEqualTo("refused");
            heir.run("until flock -n 3; do sleep 0.2; done; put_synced inherited 3");

            // It would land on the second half of what the heir wrote.
            Traffic traffic = Traffic.count(cluster);
            silent.start("refused 'Input/output error' put_synced late 3");
            cluster.awaitThat("the late write has reached a DS", () -> traffic.dataServerBytes() > BYTES);
        }
        silent.finish();

        assertThat(data.blocksOf(inherited)).isEqualTo(2 * BYTES / 4096 * Integer.parseInt(mirrors));
        heir.run("exec 3>&-; remount; cmp /mnt/file inherited");
        silent.run("exec 3>&-; cmp /mnt/file inherited");
    }
}

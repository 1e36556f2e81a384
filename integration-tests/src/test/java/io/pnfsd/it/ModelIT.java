package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Traffic;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Seeded steps give the same results on a mount as on a local file system. The models are in rig/programs. */
class ModelIT {
    private static final int DATA_ROUNDS = 10;
    private static final int NAMESPACE_ROUNDS = 12;

    @RegisterExtension
    final Rig rig = new Rig();

    @ParameterizedTest(name = "{0}")
    @CsvSource({"FILES, 1, 1, 7", "FLEX, 2, 64, 2"})
    void aMountActsLikeALocalFileSystem(Layout layout, String mirrors, int unitMib, int edges) throws Exception {
        Shell guest = rig.shell(LINUX_6_1);
        Cluster cluster = rig.cluster("--layout", layout.option(), "-m", mirrors)
                .withParallelWrites()
                .start();
        // The namespace model makes device nodes, and nodev keeps it from opening them.
        assertThat(guest.report("mount_data -o nodev").get("layout")).isEqualTo(layout.driver());

        compareData(cluster, guest, unitMib * MIB, edges);
        compareNamespace(guest, "");
    }

    /** NFSv3 has no way to allocate, to punch or to find holes, no extended attributes, and no time before 1970. */
    @Test
    void soDoesOneWithNfs3() throws Exception {
        Shell guest = rig.shell(LINUX_6_1);
        Cluster cluster = rig.cluster().start();
        guest.run("mount -t nfs -o vers=3,nolock,nodev,proto=tcp,port=2049,mountport=2049 $mds:/data /mnt");
        Traffic traffic = Traffic.count(cluster);
        guest.run("program data_model %d %d %d 7 /mnt $TMPDIR punch allocate seek"
                .formatted(rig.random().nextLong(), DATA_ROUNDS, MIB));
        assertThat(traffic.proxiedBytes()).isGreaterThan(MIB);
        assertThat(traffic.dataServerBytes()).isZero();
        compareNamespace(guest, "nfs3");
    }

    private void compareData(Cluster cluster, Shell guest, int unitBytes, int edges) throws Exception {
        Traffic traffic = Traffic.count(cluster);
        Report report = guest.report("program data_model %d %d %d %d /mnt $TMPDIR"
                .formatted(rig.random().nextLong(), DATA_ROUNDS, unitBytes, edges));

        assertThat(report.number("holes-found")).as("holes that SEEK found").isPositive();
        assertThat(traffic.bytes(cluster.mds()))
                .as("bytes to and from the MDS")
                .isLessThan(traffic.dataServerBytes() / 20);
    }

    /** The local side is ext4, as the tmpfs of Linux 6.1 has no user attributes. pnfsd keeps no atime on reads. */
    private void compareNamespace(Shell guest, String variant) throws Exception {
        guest.run("""
                modprobe -a loop ext4
                mkfs.ext4 -q -b 4096 -I 256 -O ^has_journal $TMPDIR/ext4 32M
                mount --mkdir -o loop,noatime,nodev $TMPDIR/ext4 /run/local
                mkdir -m 777 {/mnt,/run/local}/names
                program namespace_model %d %d {/mnt,/run/local}/names %s
                """.formatted(rig.random().nextLong(), NAMESPACE_ROUNDS, variant));
    }
}

package io.pnfsd.it;

import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.Kernel;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Traffic;
import java.util.List;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Kernels use snapshots, clones, reflinks and copies on the server. */
class SnapshotIT {
    private static final long BIG_BYTES = 100L * MIB;

    @RegisterExtension
    final Rig rig = new Rig();

    private Cluster cluster;
    private Shell guest;

    @ParameterizedTest(name = "{0} at level {1}")
    @CsvSource({"LINUX_6_1, 1", "LINUX_6_1, 2"})
    void aSnapshotNeverChangesAndCostsOnlyTheChanges(Kernel kernel, int level) throws Exception {
        guest = rig.shell(kernel);
        rig.randomFile("frozen/big", BIG_BYTES);
        rig.randomFile("piece", MIB);
        cluster = rig.clusterExporting(
                        Cluster.OPEN_EXPORT + Cluster.OPEN_EXPORT.replace("/data", "/copy"),
                        "-m",
                        "" + level,
                        "--repair-after",
                        "2")
                .withParallelWrites()
                .start();
        cluster.put(rig.work("frozen/big"), "/data/big");
        guest.run("""
                mount_data
                for tree in frozen /mnt; do (
                    cd $tree
                    mkdir -p d/e
                    echo small >d/small
                    ln d/small twin
                    ln -s d/small link
                    truncate -s 5M holes
                    chown 7:8 d/e
                ) done
                python3 -c 'import os; os.setxattr("/mnt/twin", "user.colour", b"red")'
                cp -a frozen live
                """);

        aChangeThroughAnOpenFileCostsLittle();
        namesAndAttributesAreFrozen();
        copiesStayInTheCluster();
        aCloneGoesItsOwnWay();
        if (level == 2) {
            repairCoversSnapshots();
        }
        deletingEverythingFreesEverything(level);
    }

    private void aChangeThroughAnOpenFileCostsLittle() throws Exception {
        guest.run("""
                exec 3<>/mnt/big
                put_synced piece 3
                write_at piece 0 frozen/big
                """);
        List<Long> before = cluster.usedBytes();
        cluster.admin("snapshot", "create", "/data@one");
        Traffic traffic = Traffic.count(cluster);
        guest.run("""
                put_synced piece 3
                exec 3>&-
                write_at piece 0 live/big
                write_at piece 1M live/big
                remount
                cmp frozen/big /mnt/.snapshot/one/big
                cmp live/big /mnt/big
                """);
        traffic.assertDirect(2 * BIG_BYTES);
        List<Long> after = cluster.usedBytes();
        System.out.println("bytes on each DS: " + before + ", then " + after);
        for (int k = 0; k < before.size(); k++) {
            assertThat(after.get(k) - before.get(k))
                    .as("the growth of DS %d", k + 1)
                    .isLessThanOrEqualTo(8 * MIB);
        }
    }

    private void namesAndAttributesAreFrozen() throws Exception {
        guest.run("""
                for tree in live /mnt; do (
                    cd $tree
                    echo more >>twin
                    mv d/e moved
                    rm link
                    echo data 1<>holes
                    chmod 600 d/small
                ) done
                python3 -c 'import os; os.setxattr("/mnt/twin", "user.colour", b"blue")'
                [[ $(ls -A /mnt) != *snapshot* && $(ls /mnt/.snapshot) == one ]]
                refused 'Read-only' touch /mnt/.snapshot/one/new
                refused 'Read-only' truncate -s 0 /mnt/.snapshot/one/big
                refused 'Read-only' rm -f /mnt/.snapshot/one/twin
                refused 'Read-only' mkdir /mnt/.snapshot/two
                python3 -c 'import os; assert os.getxattr("/mnt/.snapshot/one/d/small", "user.colour") == b"red"'
                same frozen /mnt/.snapshot/one
                same live /mnt
                """);
    }

    private void copiesStayInTheCluster() throws Exception {
        List<Long> before = cluster.usedBytes();
        Traffic traffic = Traffic.count(cluster);
        guest.run("""
                cp /mnt/big /mnt/plain
                cp --reflink=always /mnt/big /mnt/shared
                cp /mnt/.snapshot/one/big /mnt/back
                """);
        assertThat(cluster.usedBytes()).as("bytes on the DSs").isEqualTo(before);
        guest.run("""
                for tree in live /mnt; do
                    python3 - $tree <<'END'
                import os, sys
                source = os.open(sys.argv[1] + "/big", os.O_RDONLY)
                target = os.open(sys.argv[1] + "/part", os.O_WRONLY | os.O_CREAT, 0o644)
                done, count = 0, 20 << 20
                while done < count:
                    done += os.copy_file_range(source, target, count - done, (50 << 20) + 123 + done, 4567 + done)
                END
                done
                """);
        assertThat(traffic.bytes(cluster.mds()) + traffic.dataServerBytes())
                .as("bytes to and from the client")
                .isLessThan(BIG_BYTES / 100);
        assertThat(traffic.proxiedBytes()).as("bytes through the MDS").isZero();
        guest.run("""
                write_at piece 70M /mnt/shared
                cp live/big shared
                write_at piece 70M shared
                cmp shared /mnt/shared
                cmp live/big /mnt/plain
                cmp frozen/big /mnt/back
                cmp live/part /mnt/part
                rm /mnt/{plain,shared,back,part} live/part
                """);
    }

    private void aCloneGoesItsOwnWay() throws Exception {
        cluster.admin("volume", "clone", "/copy", "--from", "/data@one");
        guest.run("""
                mount --mkdir -t nfs $mds:/copy /run/copy
                same frozen /run/copy
                cp frozen/big cloned
                for file in cloned /run/copy/big; do write_at piece 3M $file; done
                cp /mnt/twin /run/copy/across
                cmp live/twin /run/copy/across
                """);
        cluster.admin("volume", "fill", "/copy", "--wait");
    }

    private void repairCoversSnapshots() throws Exception {
        List<Node> servers = cluster.dataServers();
        servers.get(0).kill();
        cluster.awaitWholeWithout(servers.get(0));
        servers.get(1).kill();
        cluster.awaitOut(servers.get(0), servers.get(1));
        guest.run("umount /run/copy; remount; same frozen /mnt/.snapshot/one; mount -t nfs $mds:/copy /run/copy");
        servers.get(0).start();
        servers.get(1).start();
        cluster.awaitWholeWithout();
    }

    private void deletingEverythingFreesEverything(int level) throws Exception {
        cluster.admin("snapshot", "delete", "/data@one");
        guest.run("""
                rm -r /mnt/*
                umount /run/copy
                mount -t nfs $mds:/copy /run/copy
                cmp cloned /run/copy/big
                """);
        cluster.awaitThat(
                "only the clone takes space",
                () -> cluster.usedBytes().stream().mapToLong(Long::longValue).sum() < level * (BIG_BYTES + MIB / 2));
        guest.run("rm -r /run/copy/*");
        cluster.awaitThat(
                "the DSs are empty",
                () -> rig.runOnHost("find " + cluster.dataDirectories() + " -ignore_readdir_race -type f")
                        .isBlank());
    }
}

package io.pnfsd.it;

import static io.pnfsd.it.rig.DataFiles.rot;
import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.DataFiles;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Scrape;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Traffic;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** Under a real kernel, the DSs' disks rot, fail reads and go back in time. No scrub runs. */
class DiskFaultsIT {
    private static final int BLOCK = 4096;
    private static final int SIZE = 8 * MIB;

    @RegisterExtension
    final Rig rig = new Rig();

    private Cluster cluster;
    private Shell guest;

    @Test
    void aReaderGetsTheRightBytesOrAnError() throws Exception {
        guest = rig.shell(LINUX_6_1);
        cluster = rig.cluster("-m", "2").withParallelWrites().start();
        guest.run("mount_data");

        inAFileThatIsStillOpen();
        inASnapshot();
        underAnNfs3Reader();
        onEveryCopy();
        aDataServerGoesBackUnderAnOpenFile();
    }

    private long metric(String name) throws Exception {
        return Scrape.of(cluster.dataServers()).sum("pnfsd_" + name + "_blocks_total");
    }

    /** Each mirror rots, in another block of the same READ, so whichever is read has to heal. */
    private void isHealedUnseen(DataFiles data, Path content, String read) throws Exception {
        List<Path> mirrors = data.column(0);
        assertThat(mirrors).hasSize(2);
        long healed = metric("healed");
        rot(mirrors.get(0), MIB + 100);
        rot(mirrors.get(1), MIB + 5 * BLOCK + 100);
        String errors = guest.run("errors READ");

        guest.run(read);

        assertThat(guest.run("errors READ")).as("READs that have failed").isEqualTo(errors);
        cluster.awaitThat("one block counts as healed", () -> metric("healed") - healed == 1);
        assertThat(data.blocksOf(content)).as("right blocks on both mirrors").isEqualTo(2 * SIZE / BLOCK - 1);
    }

    private void inAFileThatIsStillOpen() throws Exception {
        Path content = rig.randomFile("open", SIZE);
        guest.run("exec 3>/mnt/open; put_synced open 3");
        Traffic traffic = Traffic.count(cluster);

        isHealedUnseen(cluster.dataFiles("/data/open"), content, "copy /mnt/open found iflag=direct; cmp found open");

        traffic.assertDirect(SIZE);
        assertThat(cluster.admin("where", "/data/open", "--json")).contains("\"beingWritten\": true");
        assertThat(cluster.dataServers())
                .anySatisfy(ds -> assertThat(ds.log()).contains("fails its checksum", "back from a mirror"));
        guest.run("exec 3>&-");
    }

    private void inASnapshot() throws Exception {
        Path content = rig.randomFile("frozen", SIZE);
        DataFiles data = cluster.put(content, "/data/frozen");
        cluster.admin("snapshot", "create", "/data@before");
        // The snapshot's bytes are a layer from then on, under the name that they had.
        guest.run("truncate -s 0 /mnt/frozen; ls /mnt/.snapshot/before >/dev/null");

        isHealedUnseen(data, content, "cmp /mnt/.snapshot/before/frozen frozen");
    }

    private void underAnNfs3Reader() throws Exception {
        Path content = rig.randomFile("old", SIZE);
        DataFiles data = cluster.put(content, "/data/old");
        guest.run("umount /mnt; mount -t nfs -o vers=3,nolock,proto=tcp,port=2049,mountport=2049 $mds:/data /mnt");
        Traffic traffic = Traffic.count(cluster);

        isHealedUnseen(data, content, "cmp /mnt/old old");

        assertThat(traffic.proxiedBytes()).isEqualTo(SIZE);
        guest.run("umount /mnt; mount_data");
    }

    private void onEveryCopy() throws Exception {
        for (Path mirror :
                cluster.put(rig.randomFile("lost", SIZE), "/data/lost").column(0)) {
            rot(mirror, 3 * MIB + BLOCK + 100);
        }
        guest.run("""
                refused 'Input/output error' cmp /mnt/lost lost
                refused 'Input/output error' read_at /mnt/lost 3076K 4K iflag=direct
                for range in '0 3076K' '3080K 5112K'; do
                    read_at lost $range >wanted
                    read_at /mnt/lost $range iflag=direct | cmp - wanted
                    read_at /mnt/lost $range | cmp - wanted
                done
                """);
        cluster.awaitThat(
                "status counts the file as degraded", () -> cluster.poll().degradedFiles() == 1);
        guest.run("rm /mnt/lost");
        cluster.awaitWholeWithout();
    }

    private void aDataServerGoesBackUnderAnOpenFile() throws Exception {
        rig.randomFile("before", SIZE);
        Path after = rig.randomFile("after", SIZE);
        guest.run("exec 3<>/mnt/disk; put_synced before 3");
        DataFiles data = cluster.dataFiles("/data/disk");
        Node old = data.holders(0).get(0);
        Node other = data.holders(0).get(1);
        old.stop();
        rig.runOnHost("cp -a '%1$s' '%1$s.old'".formatted(old.dir()));
        old.start();
        cluster.awaitWholeWithout();
        guest.run("write_at after 0 /mnt/disk");
        cluster.awaitThat("both mirrors have the write", () -> data.blocksOf(after) == 2 * SIZE / BLOCK);

        old.kill();
        rig.runOnHost("rm -r '%1$s'; mv '%1$s.old' '%1$s'".formatted(old.dir()));
        old.start();

        guest.run("copy /mnt/disk found iflag=direct; cmp found after");
        cluster.awaitThat("it has caught up", () -> data.blocksOf(after) == 2 * SIZE / BLOCK);
        cluster.awaitWholeWithout();
        other.kill();
        guest.run("exec 3>&-; remount; cmp /mnt/disk after");
    }

    @Test
    void aBlockThatTheDiskCannotReadComesFromTheMirror() throws Exception {
        guest = rig.shell(LINUX_6_1);
        cluster = rig.cluster("-m", "2").withParallelWrites().onBtrfs().start();
        Path content = rig.randomFile("file", SIZE);
        DataFiles data = cluster.put(content, "/data/file");
        cluster.awaitSealed("/data/file");
        int offset = MIB + 100 * BLOCK;
        for (Node ds : data.holders(0)) {
            Path file = data.pathsOn(ds).get(0);
            spoilInImage(Path.of(ds.dir().getParent() + ".img"), content, offset);
            rig.runOnHost(
                    "dd if='%1$s' iflag=nocache count=0 status=none; refused 'Input/output error' read_at '%1$s' %2$d 1"
                            .formatted(file, offset));
            offset += 10 * BLOCK;
        }

        guest.run("mount_data; cmp /mnt/file file");

        assertThat(guest.run("errors READ")).isEqualTo("0");
        assertThat(metric("damaged")).isOne();
        assertThat(metric("healed")).isOne();
        assertThat(cluster.dataServers()).anySatisfy(ds -> assertThat(ds.log()).contains("the disk cannot read it"));
        assertThat(cluster.admin("scrub", "--wait")).contains("healed 1");
        assertThat(data.blocksOf(content)).isEqualTo(2 * SIZE / BLOCK);
    }

    private static void spoilInImage(Path image, Path content, int offset) throws IOException {
        ByteBuffer block = ByteBuffer.wrap(Files.readAllBytes(content), offset, BLOCK);
        try (FileChannel disk = FileChannel.open(image, StandardOpenOption.READ, StandardOpenOption.WRITE)) {
            ByteBuffer found = ByteBuffer.allocate(BLOCK);
            for (long at = 0; disk.read(found.clear(), at) > 0; at += BLOCK) {
                if (found.flip().equals(block)) {
                    disk.write(ByteBuffer.wrap(new byte[] {(byte) ~found.get(0)}), at);
                }
            }
        }
    }
}

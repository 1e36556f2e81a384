package io.pnfsd.it;

import static io.pnfsd.it.rig.Rig.LARGE_BYTES;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.Kernel;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Traffic;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.time.Instant;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** One kernel writes, and a fresh one of the other version reads it all back. */
@LongRunning
class RoundTripIT {
    private static final long DIRECT_BYTES = 6L * MIB + 512;

    /** Leaves whole stripes, a whole flex unit and the end unwritten, so one column has no data file at all. */
    private static final String FUNCTIONS = """
            make_holes() {
                for offset in 0 $((5 * 2**20 + 100)) $((129 * 2**20 - 4000)); do
                    copy piece "$1" seek=$offset oflag=seek_bytes conv=notrunc
                done
                truncate -s $((133 * 2**20 + 777)) "$1"
            }
            make_tree() (
                cp -rp sources "$1"
                cd "$1"
                ln d0/f1 d1/hard-link
                ln -s ../d0/f2 d1/symlink
                mkfifo -m 640 fifo
                mv d0/f3 'd2/moved, naïvely'
                mv d1/f1 d1/f2
                mv d3 d2/moved-directory
                rm d0/f4
                chmod 400 d0/f5
                chmod 2750 d1
                chown 1234:5678 d0/f6
                touch -d @1234567890.123456789 d0/f7
            )
            describe_tree() {
                describe "$1"
                find "$1" -type f -printf '%P mtime=%T@\\n' | sort
            }
            """;

    @RegisterExtension
    final Rig rig = new Rig();

    @ParameterizedTest(name = "{0} {1} {2} to {3} {4}")
    @CsvSource({
        "FILES, LINUX_6_1,  4.2, LINUX_6_12, 4.1",
        "FILES, LINUX_6_12, 4.2, LINUX_6_1,  4.2",
        "FLEX,  LINUX_6_1,  4.1, LINUX_6_12, 4.2",
        "FLEX,  LINUX_6_12, 4.1, LINUX_6_1,  4.1"
    })
    void dataGoesStraightToTheDataServers(
            Layout layout, Kernel writer, String writerVersion, Kernel reader, String readerVersion) throws Exception {
        Cluster cluster =
                rig.cluster("--layout", layout.option()).withParallelWrites().start();
        makeSources();

        Traffic writes = Traffic.count(cluster);
        Report written = rig.run(writer, FUNCTIONS + mount(writerVersion) + """
                copy large /mnt/large
                make_holes /mnt/holes
                make_tree /mnt/tree
                # The first is several WRITEs and a COMMIT; the second a short, stable WRITE.
                copy direct /mnt/direct oflag=direct bs=6M count=1
                copy direct /mnt/direct oflag=direct bs=512 skip=12288 seek=12288 conv=notrunc
                report_id large
                umount /mnt
                """);
        assertMounted(written, layout, writerVersion);
        writes.assertDirect(LARGE_BYTES + DIRECT_BYTES);
        cluster.dataFiles(written.fileId("large")).assertSpread(rig.work("large"), 1);

        Traffic reads = Traffic.count(cluster);
        Report read = rig.run(reader, FUNCTIONS + mount(readerVersion) + """
                cmp /mnt/large large
                copy /mnt/holes holes.read iflag=direct
                cmp /mnt/holes holes
                copy /mnt/direct direct.read iflag=direct
                describe_tree /mnt/tree >found
                umount /mnt
                """);
        rig.runOnHost("cmp holes.read holes; cmp direct.read direct");
        assertThat(rig.work("found")).hasContent(rig.runOnHost(FUNCTIONS + "describe_tree tree"));
        assertMounted(read, layout, readerVersion);
        reads.assertDirect(LARGE_BYTES + DIRECT_BYTES);
    }

    private void makeSources() throws Exception {
        rig.randomFile("large", LARGE_BYTES);
        rig.randomFile("direct", DIRECT_BYTES);
        rig.randomFile("piece", 10_000);
        for (int directory = 0; directory < 4; directory++) {
            for (int number = 0; number < 10; number++) {
                int sizeBytes = number == 0 ? 0 : 1 + rig.random().nextInt(20_000);
                Path file = rig.randomFile("sources/d" + directory + "/f" + number, sizeBytes);
                // Whole seconds, as 6.1 sees no more of the host's times.
                Instant longAgo = Instant.ofEpochSecond(rig.random().nextLong(1_500_000_000));
                Files.setLastModifiedTime(file, FileTime.from(longAgo));
            }
        }
        rig.runOnHost(FUNCTIONS + "make_holes holes; make_tree tree");
    }

    /** 4.2 is what a mount with no options must arrive at. */
    private static String mount(String version) {
        return version.equals("4.2") ? "mount_data\n" : "mount_data -o vers=" + version + "\n";
    }

    private static void assertMounted(Report report, Layout layout, String version) {
        assertThat(report.get("version")).isEqualTo(version);
        assertThat(report.get("layout")).isEqualTo(layout.driver());
    }
}

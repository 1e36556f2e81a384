package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.Guest;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/**
 * Every name and byte that was acknowledged as stable survives a power cut on all nodes.
 *
 * <p>Three syncs must each matter: the MDS's, and a DS's on COMMIT and on a stable WRITE. So each file depends on only
 * one of them, and stays open, as a DS syncs a closed file by itself. On ext4 one file's sync can carry another's
 * along, so each kind of write comes last in one of the runs, and changes to names come after both.
 */
class PowerCutIT {
    private static final String STEPS = """
            # put FROM NAME [DD OPERAND...]: this shell keeps the file open, so dd's close never reaches the server.
            put() {
                exec {held}>>"$dir/$2"
                copy "$1" "$dir/$2" conv=notrunc "${@:3}"
            }
            truncations() {
                put big shrunk conv=fsync
                truncate -s 1500000 "$dir/shrunk"
                put big regrown conv=fsync
                truncate -s 1000 "$dir/regrown"
                truncate -s 3000000 "$dir/regrown"
            }
            # What takes several WRITEs goes out unstable, and a COMMIT follows.
            commits() {
                local before=$(calls COMMIT)
                put big fsync conv=fsync
                put big fdatasync conv=fdatasync
                put big o_sync.big oflag=sync bs=4M
                put big o_direct.big oflag=direct bs=4M
                # Linux sends no LAYOUTCOMMIT for fdatasync, so only the DSs know the new size.
                put big appended.big conv=fsync
                put big appended.big oflag=append conv=fdatasync
                report commits-after-big-writes $(($(calls COMMIT) - before))
            }
            # What fits in one WRITE goes out stable, and nothing follows.
            stable_writes() {
                local before=$(calls COMMIT)
                put small o_sync oflag=sync
                put small o_direct oflag=direct
                put small appended oflag=sync
                put small appended oflag=append,dsync
                report commits-after-small-writes $(($(calls COMMIT) - before))
            }
            names() (
                cd "$dir"
                mkdir -p a/b gone
                touch created removed old-name replaced
                mv old-name a/b/new-name
                mv created replaced
                ln replaced a/hard-link
                ln -s b/new-name a/symlink
                chmod 600 replaced
                rmdir gone
                rm removed
                mkdir last
            )
            """;

    @RegisterExtension
    final Rig rig = new Rig();

    @ParameterizedTest(name = "{0} {2} last")
    @CsvSource({"FILES, stable_writes, commits", "FLEX, commits, stable_writes"})
    void whatWasStableSurvives(Layout layout, String earlierWrites, String lastWrites) throws Exception {
        Cluster cluster = rig.cluster("--layout", layout.option())
                .withParallelWrites()
                .onDisks()
                .start();
        rig.randomFile("big", 4 * MIB);
        rig.randomFile("small", 8192);
        String steps = STEPS + "truncations; %s; %s; names\n".formatted(earlierWrites, lastWrites);
        rig.runOnHost("dir=expected; mkdir $dir\n" + steps);

        Guest writer = rig.boot(LINUX_6_1, "dir=/mnt; mount_data\n" + steps + "report stable yes; sleep infinity");
        Report written = writer.awaitReport("stable");
        cluster.cutPower();
        writer.powerOff();

        cluster.start();
        rig.run(LINUX_6_1, """
                mount_data
                describe /mnt >found
                umount /mnt
                """);
        assertThat(rig.work("found")).hasContent(rig.runOnHost("describe expected"));

        // Without these, the test could pass and never have needed one of the syncs.
        assertThat(written.get("layout")).isEqualTo(layout.driver());
        assertThat(Integer.parseInt(written.get("commits-after-big-writes"))).isGreaterThanOrEqualTo(6);
        assertThat(written.get("commits-after-small-writes")).isEqualTo("0");
    }
}

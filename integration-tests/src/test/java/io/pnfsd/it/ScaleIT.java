package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.BulkClient;
import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Status;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.stream.IntStream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** A volume with very many files lists them right, bounds a client's delegations, and tells the truth about space. */
@LongRunning
class ScaleIT {
    private static final int FILES = 100_000;
    private static final int PAUSES = 50;
    private static final int CHANGES_PER_PAUSE = 100;

    /** Above the 4096 that a client may keep, and below the 5000 at which Linux returns some by itself. */
    private static final int OPENS = 4300;

    @RegisterExtension
    final Rig rig = new Rig();

    private Cluster cluster;
    private Shell guest;

    @Test
    void aLargeVolumeStaysRight() throws Exception {
        guest = rig.shell(LINUX_6_1);
        cluster = rig.cluster().inMemory().start();
        guest.run("mount_data; mkdir /mnt/large");

        eachNameIsListedOnce();
        manyDelegationsDrawARecall();
        dfAndDuAreHonest();
    }

    /** The reader stops at a full pipe, so the changes fall inside one listing however fast either side is. */
    private void eachNameIsListedOnce() throws Exception {
        List<String> lasting = names("lasting-", FILES);
        List<String> removed = names("removed-", PAUSES * CHANGES_PER_PAUSE);
        List<String> added = names("added-", PAUSES * CHANGES_PER_PAUSE);
        List<String> initial = new ArrayList<>(lasting);
        initial.addAll(removed);
        Collections.shuffle(initial, rig.random());

        try (BulkClient client = new BulkClient(cluster, "large")) {
            client.create(initial);
            guest.run("exec 3< <(program list_names /mnt/large); lister=$!");
            for (int from = 0; from < removed.size(); from += CHANGES_PER_PAUSE) {
                guest.run("dd bs=20k count=1 iflag=fullblock status=none <&3 >>listed");
                client.remove(removed.subList(from, from + CHANGES_PER_PAUSE));
                client.create(added.subList(from, from + CHANGES_PER_PAUSE));
            }
            guest.run("cat <&3 >>listed; wait $lister");
        }

        List<String> listed = Files.readAllLines(rig.work("listed"));
        Set<String> seen = new HashSet<>();
        assertThat(listed.stream().filter(name -> !seen.add(name)))
                .as("names listed twice")
                .isEmpty();
        assertThat(lasting.stream().filter(name -> !seen.remove(name)))
                .as("names left out")
                .isEmpty();
        assertThat(removed.stream().filter(seen::remove).count())
                .as("removed names that were listed: some and not all, if the listing met the changes")
                .isBetween(1L, removed.size() - 1L);
        added.forEach(seen::remove);
        assertThat(seen).as("names that never existed").isEmpty();
    }

    private static List<String> names(String prefix, int count) {
        return IntStream.range(0, count).mapToObj(number -> prefix + number).toList();
    }

    private void manyDelegationsDrawARecall() throws Exception {
        Status before = cluster.status();
        guest.run("""
                ulimit -n %1$d0
                (for ((i = 0; i < %1$d; i++)); do exec {held}</mnt/large/lasting-$i; done)
                """.formatted(OPENS));
        cluster.awaitCallback("CB_RECALL_ANY", before);
    }

    private void dfAndDuAreHonest() throws Exception {
        long bytes = 30L * MIB;
        rig.randomFile("dense", bytes);
        Report empty = df();
        assertThat(empty.number("size"))
                .as("three DSs of 2 GiB, less the store's reserve of 32 MiB and the headroom of 64")
                .isBetween(3 * (2048L - 96 - 8) * MIB, 3 * (2048L - 96) * MIB);

        Report du = guest.report("""
                copy dense /mnt/dense
                copy dense /mnt/sparse count=1 seek=5000
                fallocate -l 30M /mnt/allocated
                for file in dense sparse allocated; do report $file $(du -B1 /mnt/$file | cut -f1); done
                fallocate -p -o 10M -l 20M /mnt/dense
                report punched $(du -B1 /mnt/dense | cut -f1)
                """);
        assertThat(du.number("dense")).isBetween(bytes, bytes + MIB);
        assertThat(du.number("sparse")).isBetween(1L * MIB, 2L * MIB);
        assertThat(du.number("allocated")).isBetween(bytes, bytes + MIB);
        assertThat(du.number("punched")).isBetween(10L * MIB, 11L * MIB);

        awaitSpaceTaken(empty, 41L * MIB);
        guest.run("rm /mnt/{dense,sparse,allocated}");
        awaitSpaceTaken(empty, 0);
    }

    /** The MDS learns of it with each DS's next heartbeat. */
    private void awaitSpaceTaken(Report empty, long bytes) {
        cluster.awaitThat(
                "df shows %d bytes taken".formatted(bytes),
                () -> Math.abs(empty.number("available") - df().number("available") - bytes) < MIB);
    }

    private Report df() throws Exception {
        return guest.report("""
                read -r size available < <(df -B1 --output=size,avail /mnt | tail -n 1)
                report size $size
                report available $available
                """);
    }
}

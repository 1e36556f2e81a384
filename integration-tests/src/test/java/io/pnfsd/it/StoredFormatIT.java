package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Lists;
import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.DataFiles;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Scrape;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.StoreTraffic;
import io.pnfsd.it.rig.StoredRelease;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.MethodSource;

/** Today's servers start on the directories that each release has left, and are compared with a local copy. */
class StoredFormatIT {
    private static final List<String> VOLUMES = List.of("data", "mirrored", "clone", "restored", "cache");
    private static final List<String> SNAPSHOTTED = List.of("data", "mirrored");

    /** The steps of {@code rig/store-release}, up to the names that its backup has. */
    private static final String EXPECTED = """
            mkdir expected; cd expected
            mkdir data mirrored restored
            for volume in data mirrored; do
                program stored_tree $volume $volume build spread
                cp -a $volume $volume@before
                program stored_tree $volume $volume change begin resume
            done
            program stored_tree restored origin build
            cp -a restored cache
            cp -a data@before clone
            for volume in clone restored; do program stored_tree $volume $volume diverge; done
            """;

    @RegisterExtension
    final Rig rig = new Rig();

    private StoredRelease release;
    private Cluster cluster;
    private Shell guest;

    static List<String> releases() throws Exception {
        return StoredRelease.names();
    }

    private void unpack(String name) throws Exception {
        release = StoredRelease.unpack(rig, name);
        cluster = release.cluster();
        rig.runOnHost(EXPECTED);
    }

    @ParameterizedTest(name = "{0}")
    @MethodSource("releases")
    void everyNameAndByteIsKeptAndCanBeChanged(String name) throws Exception {
        unpack(name);
        guest = rig.shell(LINUX_6_1);
        rig.runOnHost(onEach(SNAPSHOTTED, "program stored_tree expected/$volume $volume rename"));
        start();
        mount();
        theCacheHasKeptItsBlocks();
        guest.run("cmp /mnt/restored/striped expected/restored/striped");
        finishTheRestore();
        assertEqualsExpected();
        assertClean();

        rig.runOnHost(onEach(VOLUMES, "program stored_tree expected/$volume $volume rewrite"));
        guest.run(onEach(VOLUMES, "program stored_tree /mnt/$volume $volume rewrite") + "umount /mnt/*");
        for (Node node : Lists.reverse(cluster.nodes())) {
            node.stop();
        }
        start();
        mount();
        assertEqualsExpected();
        assertClean();
    }

    @ParameterizedTest(name = "{0}")
    @MethodSource("releases")
    void theOldChecksumsFindRot(String name) throws Exception {
        unpack(name);
        String path = "/mirrored/added";
        DataFiles data = release.dataFiles(path);
        List<Path> mirrors = data.column(0);
        assertThat(mirrors).hasSize(2);
        Path expected = rig.work("expected" + path);
        StoredRelease.flip(mirrors.get(rig.random().nextInt(2)), rig.random().nextLong(Files.size(expected)));
        assertThat(data.hasEqualCopies(2)).isFalse();
        start();

        assertThat(cluster.admin("scrub", "/mirrored", "--wait").strip()).endsWith("healed 1");

        assertThat(data.column(0))
                .hasSize(2)
                .allSatisfy(mirror -> assertThat(mirror).hasSameBinaryContentAs(expected));
        cluster.assertHolds(path, expected);
    }

    @ParameterizedTest(name = "{0}")
    @MethodSource("releases")
    void theOldChecksumsProtectReads(String name) throws Exception {
        unpack(name);
        String path = "/mirrored/added";
        Path expected = rig.work("expected" + path);
        List<Path> mirrors = release.dataFiles(path).column(0);
        StoredRelease.flip(mirrors.get(0), 0);
        StoredRelease.flip(mirrors.get(1), Files.size(expected) - 1);
        start();

        cluster.assertHolds(path, expected);

        assertThat(Scrape.of(cluster.dataServers()).sum("pnfsd_damaged_blocks_total"))
                .isPositive();
        cluster.awaitEqualCopies(release.dataFiles(path), 2);
        assertThat(mirrors.get(0)).hasSameBinaryContentAs(expected);
    }

    @ParameterizedTest(name = "{0}")
    @MethodSource("releases")
    void theOldBackupCanBeRecoveredAfterTheUpgrade(String name) throws Exception {
        unpack(name);
        guest = rig.shell(LINUX_6_1);
        start();
        cluster.awaitSealed("/mirrored/unclosed");
        cluster.mds().stop();
        recoverAndCheck();
        cluster.admin("fsck");
    }

    @LongRunning
    @ParameterizedTest(name = "{0}")
    @MethodSource("releases")
    void theOldBackupCanBeRecoveredWithNoUpgradeOfTheMds(String name) throws Exception {
        unpack(name);
        guest = rig.shell(LINUX_6_1);
        for (Node node : cluster.nodes()) {
            if (node != cluster.mds()) {
                node.start();
            }
        }
        recoverAndCheck();

        // Nobody has compared the open file's mirrors, so recover keeps one and leaves the other on its disk.
        List<String> findings = cluster.adminFailure("fsck")
                .lines()
                .filter(line -> line.matches("[a-z ]+: /.*"))
                .toList();
        assertThat(findings)
                .singleElement()
                .asString()
                .startsWith("orphaned: ")
                .containsAnyOf(cluster.dataFiles("/mirrored/unclosed").paths().stream()
                        .map(Path::toString)
                        .toArray(String[]::new));
    }

    private void recoverAndCheck() throws Exception {
        assertThat(release.recover())
                .contains("changed: /data/unclosed", "changed: /mirrored/unclosed", ": 2 changed, 0 lost");
        cluster.mds().start();
        awaitServing();
        mount();
        assertEqualsExpected();
        finishTheRestore();
        assertScrubFindsNothing();
    }

    private void start() throws Exception {
        cluster.start();
        awaitServing();
    }

    /** The grace period waits for the client that had files open when the release was killed. */
    private void awaitServing() throws Exception {
        cluster.awaitReady();
        cluster.otherAdmin(0, "status", "--wait", "90");
        cluster.awaitThat("the grace period ends", () -> !cluster.poll().inGrace());
    }

    private void mount() throws Exception {
        guest.run(onEach(VOLUMES, "mount --mkdir -t nfs $mds:/$volume /mnt/$volume"));
    }

    private void theCacheHasKeptItsBlocks() throws Exception {
        StoreTraffic traffic = StoreTraffic.count(cluster);
        guest.run("cmp /mnt/cache/untouched expected/cache/untouched");
        assertThat(traffic.inLargePackets()).as("bytes fetched again").isZero();
    }

    private void finishTheRestore() throws Exception {
        assertThat(cluster.absence("/restored").sparse()).isTrue();
        cluster.admin("volume", "fill", "/restored", "--wait");
        assertThat(cluster.absence("/restored").sparse()).isFalse();
    }

    private void assertEqualsExpected() throws Exception {
        for (String volume : VOLUMES) {
            assertEqual(volume, volume);
        }
        for (String volume : SNAPSHOTTED) {
            assertThat(guest.run("ls /mnt/%s/.snapshot".formatted(volume))).isEqualTo("before");
            assertEqual(volume + "/.snapshot/before", volume + "@before");
        }
    }

    private void assertEqual(String mounted, String local) throws Exception {
        String describe = "program restored_tree describe ";
        assertThat(guest.run(describe + "/mnt/" + mounted).lines())
                .as(mounted)
                .containsExactlyElementsOf(rig.runOnHost(describe + "expected/" + local)
                        .strip()
                        .lines()
                        .toList());
    }

    private void assertClean() throws Exception {
        assertScrubFindsNothing();
        cluster.admin("fsck");
    }

    private void assertScrubFindsNothing() throws Exception {
        cluster.awaitWholeWithout();
        assertThat(cluster.admin("scrub", "--wait").lines())
                .hasSameSizeAs(VOLUMES)
                .allSatisfy(line -> assertThat(line).endsWith("healed 0"));
    }

    private static String onEach(List<String> volumes, String command) {
        return "for volume in %s; do %s; done%n".formatted(String.join(" ", volumes), command);
    }
}

package io.pnfsd.it;

import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Web;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Comparator;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** What a server's process does when its store is damaged, cannot be written, or has no room. No kernel is needed. */
class StoreFaultsIT {
    @RegisterExtension
    final Rig rig = new Rig();

    private static Path logOf(Path directory) throws IOException {
        try (Stream<Path> files = Files.list(directory.resolve("store"))) {
            return files.filter(file -> file.toString().endsWith(".log"))
                    .max(Comparator.naturalOrder())
                    .orElseThrow();
        }
    }

    private static void flip(Path file, long at) throws IOException {
        byte[] bytes = Files.readAllBytes(file);
        bytes[(int) at] ^= 1;
        Files.write(file, bytes);
    }

    @Test
    void aDamagedLogIsRefusedAndTheMdsIsRecoveredFromWhatPrecedesIt() throws Exception {
        Cluster cluster = rig.cluster("-m", "3").start();
        Node mds = cluster.mds();
        Path file = rig.randomFile("file", 10_000);
        cluster.put(file, "/data/early");
        cluster.awaitSealed("/data/early");
        long early = Files.size(logOf(mds.dir()));
        cluster.put(file, "/data/late");
        cluster.awaitSealed("/data/late");

        mds.kill();
        flip(logOf(mds.dir()), early + 10);
        for (int start = 0; start < 2; start++) {
            mds.start();
            assertThat(mds.awaitFailure())
                    .contains("its log is damaged", "run 'pnfsd recover %1$s --dir %1$s'".formatted(mds.dir()));
        }
        rig.runOnHost("chown -R nobody '%s'".formatted(mds.dir()));
        cluster.recoverInPlace();
        assertThat(rig.runOnHost("find '%s' ! -user nobody".formatted(mds.dir().resolve("store"))))
                .isEmpty();
        mds.start();
        cluster.awaitReady();
        cluster.assertHolds("/data/early", file);
        assertThat(cluster.adminFailure("where", "/data/late")).contains("does not exist");

        Node ds = cluster.dataServers().get(0);
        ds.kill();
        flip(logOf(ds.dir()), Files.size(logOf(ds.dir())) / 4);
        ds.start();
        assertThat(ds.awaitFailure())
                .contains("its log is damaged", "run 'pnfsd rebuild --dir %s'".formatted(ds.dir()));
    }

    @Test
    void aServerThatCannotCommitEndsAndLosesNothing() throws Exception {
        Cluster cluster = rig.cluster("-m", "3").withOtherCluster().onDisks().start();
        Path file = rig.randomFile("file", 10_000);
        cluster.put(file, "/data/before");
        cluster.awaitSealed("/data/before");

        endsWhileItsLogIsImmutable(cluster.mds(), "", () -> cluster.adminFailure("snapshot", "create", "/data@s"));
        cluster.awaitReady();
        endsWhileItsLogIsImmutable(cluster.dataServers().get(0), "", () -> cluster.put(file, "/data/during"));
        cluster.awaitReady();
        cluster.otherAdmin(0, "status", "--wait", "90");
        endsWhileItsLogIsImmutable(
                cluster.store(), "mds", () -> cluster.otherAdmin(1, "snapshot", "create", "/data@s"));

        cluster.otherAdmin(0, "snapshot", "create", "/data@s");
        cluster.admin("snapshot", "create", "/data@s");
        cluster.assertHolds("/data/before", file);
        cluster.assertHolds("/data/during", file);
    }

    private interface Change {
        void make() throws Exception;
    }

    private void endsWhileItsLogIsImmutable(Node node, String part, Change change) throws Exception {
        Path log = logOf(node.dir().resolve(part));
        rig.runOnHost("chattr +i '%s'".formatted(log));
        try {
            change.make();
            assertThat(node.awaitFailure()).contains(log.toString(), "Operation not permitted");
        } finally {
            rig.runOnHost("chattr -i '%s'".formatted(log));
        }
        node.start();
    }

    @Test
    void aFullDiskOfTheMdsBlocksItsVolumesUntilThereIsRoom() throws Exception {
        Cluster cluster = rig.cluster().onDisks().start();
        Node mds = cluster.mds();
        Path file = rig.randomFile("file", 10_000);
        cluster.put(file, "/data/before");
        cluster.awaitSealed("/data/before");
        for (int i = 0; i < 100; i++) {
            rig.randomFile("tree/" + i, 1);
        }
        Path ballast = mds.dir().resolveSibling("ballast");
        rig.runOnHost("""
                fallocate -l $(($(df -B1 --output=avail '%s' | tail -n 1) - 2**20)) '%s'
                ! dd if=/dev/zero of='%2$s' bs=1k count=100000 oflag=append conv=notrunc,fsync status=none
                """.formatted(mds.dir(), ballast));

        String full = "the metadata server's disk is full";
        assertThat(cluster.admin("status")).contains(full).doesNotContain("writable");
        assertThat(cluster.admin("status", "--json")).containsPattern("\"problem\": \".*disk is full");
        assertThat(cluster.adminFailure("status", "--wait", "0")).contains(full);
        assertThat(Web.verdict(mds, "/readyz")).startsWith("503").contains(full);
        cluster.awaitThat(
                "the status page says so",
                () -> Web.get(mds, "/overview.json").body().contains("disk is full"));
        // The log's last block may have room for a few.
        assertThat(cluster.putFailure(rig.work("tree"), "/data/")).contains("No space left");

        Files.delete(ballast);
        cluster.awaitReady();
        cluster.awaitThat(
                "the MDS is healthy", () -> Web.verdict(mds, "/healthz").equals("200 ok"));
        cluster.put(file, "/data/after");
        cluster.cutPower(mds);
        mds.start();
        cluster.awaitReady();
        cluster.assertHolds("/data/before", file);
        cluster.assertHolds("/data/after", file);
    }
}

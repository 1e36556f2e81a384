package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_12;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.gson.Gson;
import io.pnfsd.it.rig.ComposeFile;
import io.pnfsd.it.rig.Engine;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Status;
import java.time.Duration;
import java.util.Comparator;
import java.util.Map;
import org.junit.jupiter.api.AfterEach;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.testcontainers.containers.Container.ExecResult;
import org.testcontainers.containers.GenericContainer;
import org.testcontainers.containers.Network;
import org.testcontainers.containers.startupcheck.OneShotStartupCheckStrategy;
import org.testcontainers.lifecycle.Startables;

/** The compose file's cluster, from the project's image. The client has no route to the containers' own addresses. */
@LongRunning
class ContainerIT {
    private static final int FILES = 16;
    private static final int FILE_BYTES = 2 * MIB;
    private static final Duration PATIENCE = Duration.ofMinutes(2);

    @RegisterExtension
    final Rig rig = new Rig();

    @AfterEach
    void unplugTheEngine() throws Exception {
        Engine.unplug();
    }

    @Test
    void aClientWritesThroughPortMappingsAndOutlivesAContainer() throws Exception {
        Engine.start(rig);
        Engine.build("pnfsd");
        try (Network network = Network.newNetwork()) {
            Map<String, GenericContainer<?>> servers = ComposeFile.containers(rig, network);
            try (GenericContainer<?> secret = servers.remove("secret")) {
                secret.withStartupCheckStrategy(new OneShotStartupCheckStrategy().withTimeout(PATIENCE))
                        .start();
                Startables.deepStart(servers.values()).join();
                writeStopAndRead(servers);
            } finally {
                servers.values().forEach(GenericContainer::stop);
            }
        }
    }

    private void writeStopAndRead(Map<String, GenericContainer<?>> servers) throws Exception {
        GenericContainer<?> mds = servers.get("mds");
        Shell client = rig.shell(LINUX_6_12);
        for (int i = 0; i < FILES; i++) {
            rig.randomFile("tree/" + i, FILE_BYTES);
        }
        await().atMost(PATIENCE).until(() -> status(mds).dataServersUp().size() == 3);

        assertThat(client.report("mds=%s; mount_data".formatted(Engine.ADDRESS)).get("layout"))
                .isEqualTo(Layout.FLEX.driver());
        client.run("""
                for file in tree/*; do copy "$file" "/mnt/${file#tree/}" conv=fsync; done
                # Across the edge of a segment, so that one DS passes bytes on to others, at their own addresses.
                edge() { copy tree/0 "$1" bs=12K count=1 seek=$((64 * 2**20 - 4096)) oflag=seek_bytes$2; }
                edge /mnt/edge ,direct
                edge tree/edge ""
                """);
        assertThat(client.run("ss -Htn state established | awk '{ print $4 }'").lines())
                .contains(Engine.ADDRESS + ":2062", Engine.ADDRESS + ":2072", Engine.ADDRESS + ":2082");
        client.run("remount");
        await().atMost(PATIENCE)
                .until(() -> status(mds).dataServers().stream()
                                .mapToLong(Status.DataServer::usedBytes)
                                .sum()
                        >= 2L * FILES * FILE_BYTES);

        Status before = status(mds);
        assertThat(before.proxiedBytes()).as("bytes through the MDS").isZero();
        String fullest = before.dataServers().stream()
                .max(Comparator.comparing(Status.DataServer::usedBytes))
                .orElseThrow()
                .name();
        servers.get(fullest.substring(0, fullest.indexOf(':'))).stop();

        client.run("diff -r tree /mnt; umount /mnt");
        Status after = status(mds);
        assertThat(after.dataServersUp()).hasSize(2).doesNotContain(fullest);
        assertThat(after.degradedFiles()).isPositive();
    }

    private static Status status(GenericContainer<?> mds) throws Exception {
        ExecResult result = mds.execInContainer("pnfsd", "status", "--json", "--wait", "90");
        assertThat(result.getExitCode()).as(result.getStderr()).isZero();
        return new Gson().fromJson(result.getStdout(), Status.class);
    }
}

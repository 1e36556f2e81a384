package io.pnfsd.deploy;

import static io.pnfsd.deploy.Invocation.patiently;
import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pnfsd.cluster.identity.Secret;
import io.pnfsd.nrv.client.NrvClient;
import io.pnfsd.nrv.client.NrvUrl;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.Catalog;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.transport.NrvLoops;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class NrvServeTest {

    private final int port = LocalPorts.claim();

    @TempDir
    Path home;

    @Test
    @SuppressWarnings("try") // The servers only have to run.
    void aClientReadsOnAfterTheServerRestarts() throws IOException {
        Files.writeString(Files.createDirectory(home.resolve("backup")).resolve("file"), "text");
        byte[] key = Secret.readOrCreate(home.resolve("secret")).derive(Catalog.KEY_PURPOSE);
        try (var loops = new NrvLoops("test", 1);
                var client = NrvClient.toSnapshot(loops, url("backup"), key, null);
                var lost = NrvClient.toSnapshot(loops, url("other"), key, null)) {
            Handle file;
            try (Invocation server = serve()) {
                Handle root = patiently()
                        .ignoreExceptions()
                        .until(() -> client.snapshot().join(), locked -> true)
                        .root()
                        .handle();
                file = client.lookup(root, "file".getBytes(UTF_8)).join().handle();
                assertThatThrownBy(() -> lost.snapshot().join()).hasMessageContaining("there is only 'backup'");
            }
            try (Invocation server = serve()) {
                Blocks blocks = patiently()
                        .ignoreExceptions()
                        .until(() -> client.read(file, 0, 1).join(), read -> true);
                assertThat(blocks.data().toString(UTF_8)).isEqualTo("text");
                blocks.data().release();
            }
        }
        assertThat(home.resolve(".local/share/pnfsd/nrv-serve")).isNotEmptyDirectory();
    }

    private NrvUrl url(String name) {
        return NrvUrl.parse("nrv://127.0.0.1:" + port + "/" + name);
    }

    private Invocation serve() {
        return new Invocation(
                Map.of("HOME", home.toString()),
                "nrv-serve",
                home.resolve("backup"),
                "--secret-file",
                home.resolve("secret"),
                "--port",
                port);
    }
}

package io.pnfsd.it.rig;

import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import java.io.File;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import org.testcontainers.images.builder.ImageFromDockerfile;

/**
 * The Docker engine of {@code rig/engine}, at which {@code rig/bin/java} points Testcontainers. It ends with this JVM's
 * network, and no sooner, as Testcontainers cleans up when the JVM exits.
 */
public final class Engine {
    public static final String ADDRESS = "192.0.2.10";

    private Engine() {}

    /** Returns once it answers, as Testcontainers would otherwise go looking for another engine. */
    public static void start(Rig rig) throws IOException {
        assertThat(System.getenv("DOCKER_HOST")).isEqualTo("unix:///run/engine.sock");
        Path log = rig.logs().resolve("engine.log");
        Process engine = new ProcessBuilder(
                        Project.RIG.resolve("engine").toString(),
                        Project.LOGS.resolveSibling("engine").toString())
                .redirectInput(new File("/dev/null"))
                .redirectErrorStream(true)
                .redirectOutput(log.toFile())
                .start();
        await().atMost(Duration.ofMinutes(3))
                .until(() -> !engine.isAlive() || Command.text(log).contains("engine: ready"));
        assertThat(engine.isAlive()).as("the engine runs").isTrue();
    }

    /** Takes it off the network, where it would keep up the carrier and lower the MTU for the tests that follow. */
    public static void unplug() throws IOException, InterruptedException {
        Command.run("sh", "-c", "! ip link show engine0 || ip link del engine0");
    }

    /** Builds the project's Dockerfile, on the engine's own base image. */
    public static void build(String name) throws IOException {
        Path tarball = Project.built("pnfsd-*.tar.gz");
        new ImageFromDockerfile(name, false)
                .withFileFromPath("Dockerfile", Project.ROOT.resolve("deploy/Dockerfile"))
                .withFileFromPath("target/" + tarball.getFileName(), tarball)
                .withBuildArg("BASE", "pnfsd-base")
                .get();
    }
}

package io.pnfsd.it.rig;

import java.io.IOException;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Objects;

/** Where things are in the checkout. */
final class Project {
    static final Path ROOT = Path.of(Objects.requireNonNull(
                    System.getProperty("pnfsd.root"), "run the integration tests with ./run-tests"))
            .normalize();

    static final Path LAUNCHER = ROOT.resolve("pnfsd");
    static final Path RIG = ROOT.resolve("integration-tests/rig");
    static final Path LOGS = ROOT.resolve("integration-tests/target/logs");

    /** Each of the JVMs that run side by side has its own. */
    static final Path SCRATCH =
            ROOT.resolve("integration-tests/target/" + System.getProperty("pnfsd.scratch", "scratch"));

    private Project() {}

    /** One of the packages. */
    static Path built(String glob) throws IOException {
        try (DirectoryStream<Path> found = Files.newDirectoryStream(ROOT.resolve("deploy/target"), glob)) {
            for (Path file : found) {
                return file;
            }
        }
        throw new AssertionError("deploy/target has no " + glob + "; build without -Dpackages.skip");
    }
}

package io.pnfsd.it.rig;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.concurrent.TimeUnit.SECONDS;

import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;

/** Runs a program on the host to its end. */
final class Command {
    private static final int LIMIT_SECONDS = 180;

    private Command() {}

    /** Returns its standard output, and fails the test unless it exits with 0. */
    static String run(Object... words) throws IOException, InterruptedException {
        return expect(0, words);
    }

    /** The same for any exit status. After a failure, it also returns the standard error. */
    static String expect(int status, Object... words) throws IOException, InterruptedException {
        List<String> command = Arrays.stream(words).map(String::valueOf).toList();
        Path out = Files.createTempFile("pnfsd-command", ".out");
        Path err = Files.createTempFile("pnfsd-command", ".err");
        try {
            Process process = new ProcessBuilder(command)
                    .redirectInput(new File("/dev/null"))
                    .redirectOutput(out.toFile())
                    .redirectError(err.toFile())
                    .start();
            boolean ended = process.waitFor(LIMIT_SECONDS, SECONDS);
            if (!ended) {
                process.destroyForcibly().waitFor();
            }
            if (process.exitValue() != status) {
                String outcome = ended ? "exited with " + process.exitValue() : "hung";
                throw new AssertionError("%s %s:%n%s%s".formatted(command, outcome, text(out), text(err)));
            }
            return status == 0 ? text(out) : text(out) + text(err);
        } finally {
            Files.delete(out);
            Files.delete(err);
        }
    }

    /** Reads a program's output, which may end in the middle of a character. */
    static String text(Path output) throws IOException {
        return new String(Files.readAllBytes(output), UTF_8);
    }
}

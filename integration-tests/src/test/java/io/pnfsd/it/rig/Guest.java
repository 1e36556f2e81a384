package io.pnfsd.it.rig;

import static org.awaitility.Awaitility.await;

import java.io.File;
import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;

/** One boot of a Linux kernel, which runs one script. */
public final class Guest {
    /** The exit status of {@code linux-client} when the kernel hung or crashed. */
    static final int DID_NOT_FINISH = 124;

    private final Process process;
    private final Path log;
    private final Duration limit;
    private boolean poweredOff;

    Guest(Kernel kernel, int host, Path work, Path log, Duration limit, String script) throws IOException {
        this.log = log;
        this.limit = limit;
        List<String> command = List.of(
                Project.RIG.resolve("linux-client").toString(),
                "-k" + kernel.version(),
                "-i" + host,
                "-t" + limit.toSeconds(),
                "-w" + work,
                script);
        process = new ProcessBuilder(command)
                .redirectInput(new File("/dev/null"))
                .redirectErrorStream(true)
                .redirectOutput(log.toFile())
                .start();
    }

    /** Waits for the script's end, and fails the test if the script failed. */
    public Report finish() throws IOException, InterruptedException {
        int status = exitStatus();
        if (status != 0) {
            throw new AssertionError("%s ended with %d:%n%s".formatted(log.getFileName(), status, Command.text(log)));
        }
        return new Report(Command.text(log));
    }

    /** Waits until the script has reported {@code key}, and leaves it running. */
    public Report awaitReport(String key) throws IOException {
        await().atMost(limit.plusSeconds(30))
                .until(() -> !process.isAlive() || Command.text(log).contains("@" + key + "="));
        assertRunning();
        return new Report(Command.text(log));
    }

    void assertRunning() throws IOException {
        if (!process.isAlive()) {
            throw failure();
        }
    }

    /** For a script that should still run, and has ended. Waits for the rest of its log. */
    AssertionError failure() throws IOException {
        process.onExit().join();
        return new AssertionError("%s ended early:%n%s".formatted(log.getFileName(), Command.text(log)));
    }

    boolean isRunning() {
        return process.isAlive();
    }

    boolean hasFailed() {
        return !poweredOff && !process.isAlive() && process.exitValue() != 0;
    }

    FailureLine.Log log() throws IOException {
        String state = process.isAlive()
                ? "still runs"
                : process.exitValue() == DID_NOT_FINISH
                        ? "crashed or ran out of its %d s".formatted(limit.toSeconds())
                        : "ended with " + process.exitValue();
        return new FailureLine.Log(log.getFileName() + " " + state, Command.text(log));
    }

    /** Ends the guest with no close and no unmount. */
    public void powerOff() throws InterruptedException {
        poweredOff |= process.isAlive();
        process.destroy();
        process.waitFor();
    }

    /** Needs no time limit, as {@code linux-client} has one. */
    int exitStatus() throws InterruptedException {
        return process.waitFor();
    }
}

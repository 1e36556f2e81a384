package io.pnfsd.it.rig;

import java.io.IOException;
import java.io.OutputStream;
import java.net.ServerSocket;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;
import org.junit.jupiter.api.extension.AfterEachCallback;
import org.junit.jupiter.api.extension.BeforeEachCallback;
import org.junit.jupiter.api.extension.ExtensionContext;
import org.junit.jupiter.api.extension.TestExecutionExceptionHandler;

/** Gives a test its cluster, guests and seeded data, and ends them with it. Only the logs are kept. */
public final class Rig implements BeforeEachCallback, TestExecutionExceptionHandler, AfterEachCallback {
    public static final int MIB = 1 << 20;

    /** Reaches into a third 64 MiB flex unit, and ends in the middle of a page. */
    public static final long LARGE_BYTES = 130L * MIB + 12_345;

    private static final Duration GUEST_LIMIT = Duration.ofMinutes(6);
    private static final int TAIL_LINES = 40;

    private final Path work = Project.SCRATCH.resolve("work");
    private final List<Guest> guests = new ArrayList<>();
    private final List<Shell> shells = new ArrayList<>();
    private final Random random = new Random();
    private String testName = "";
    private long seed;
    private Path logs = Project.LOGS;
    private @Nullable Cluster cluster;

    @Override
    public void beforeEach(ExtensionContext context) throws IOException, InterruptedException {
        testName = context.getRequiredTestClass().getSimpleName() + "."
                + context.getRequiredTestMethod().getName();
        if (context.getRequiredTestMethod().getParameterCount() > 0) {
            testName +=
                    "." + context.getDisplayName().replaceAll("[^\\w.]+", "-").replaceAll("^-|-$", "");
        }
        logs = Project.LOGS.resolve(testName);
        Command.run("rm", "-rf", logs, Project.SCRATCH);
        Files.createDirectories(logs);
        Files.createDirectories(work);
        // A guest's own mounts may hide the checkout.
        Command.run("cp", "-r", Project.RIG.resolve("programs"), work);

        String given = System.getenv().getOrDefault("PNFSD_TEST_SEED", "");
        seed = given.isEmpty() ? random.nextLong() : Long.parseLong(given);
        random.setSeed(seed);
        System.out.println(testName + ": PNFSD_TEST_SEED=" + seed);
    }

    /** A cluster that is not yet started, and exports {@code /data} to every guest with no restriction. */
    public Cluster cluster(String... mdsOptions) throws IOException {
        return clusterExporting(Cluster.OPEN_EXPORT, mdsOptions);
    }

    public Cluster clusterExporting(String exports, String... mdsOptions) throws IOException {
        return newCluster(exports, true, mdsOptions);
    }

    /** Like {@link #cluster}, but the MDS gets no {@code -p}, so a DS may change its address. */
    public Cluster clusterOfAnyDataServers(String... mdsOptions) throws IOException {
        return newCluster(Cluster.OPEN_EXPORT, false, mdsOptions);
    }

    private Cluster newCluster(String exports, boolean listsDataServers, String... mdsOptions) throws IOException {
        if (cluster != null) {
            throw new IllegalStateException("a test has one cluster, as the addresses are fixed");
        }
        cluster = new Cluster(Project.SCRATCH, logs, exports, listsDataServers, List.of(mdsOptions));
        return cluster;
    }

    /** Runs a script in a fresh kernel, which must succeed. It starts in {@link #work} and has rig/functions.sh. */
    public Report run(Kernel kernel, String script) throws IOException, InterruptedException {
        return boot(kernel, script).finish();
    }

    /** Like {@link #run}, but does not wait. Each guest is a new client: 192.0.2.100, then .101 and so on. */
    public Guest boot(Kernel kernel, String script) throws IOException, InterruptedException {
        return bootAt(100 + guests.size(), kernel, script);
    }

    public Guest bootAt(int host, Kernel wanted, String script) throws IOException, InterruptedException {
        Kernel kernel = KernelProbe.bootable(wanted, work);
        Path log = logs.resolve("guest%d-linux-%s.log".formatted(guests.size() + 1, kernel.version()));
        Guest guest = new Guest(kernel, host, work, log, GUEST_LIMIT, functions() + script);
        guests.add(guest);
        return guest;
    }

    /** Boots a kernel that runs the test's steps one by one. It does not wait, so several can boot at once. */
    public Shell shell(Kernel kernel) throws IOException, InterruptedException {
        int host = 100 + guests.size();
        ServerSocket listener = Shell.listen();
        Shell shell = new Shell("192.0.2." + host, listener, bootAt(host, kernel, Shell.script(listener)));
        shells.add(shell);
        return shell;
    }

    /** Runs a script here, in {@link #work}: the host's file system shows what a guest should find on ours. */
    public String runOnHost(String script) throws IOException, InterruptedException {
        return Command.run("env", "-C", work, "bash", "-c", functions() + script);
    }

    private static String functions() throws IOException {
        return Files.readString(Project.RIG.resolve("functions.sh"));
    }

    /** A file in the directory that the test shares with its guests. */
    public Path work(String name) {
        return work.resolve(name);
    }

    /** The directory whose files are kept, and shown after a failure. */
    Path logs() {
        return logs;
    }

    public Random random() {
        return random;
    }

    /** Fills {@code work(name)} with seeded bytes. */
    public Path randomFile(String name, long sizeBytes) throws IOException {
        Path file = work(name);
        Files.createDirectories(file.getParent());
        byte[] chunk = new byte[(int) Math.min(MIB, sizeBytes)];
        try (OutputStream out = Files.newOutputStream(file)) {
            for (long left = sizeBytes; left > 0; left -= chunk.length) {
                random.nextBytes(chunk);
                out.write(chunk, 0, (int) Math.min(left, chunk.length));
            }
        }
        return file;
    }

    @Override
    public void handleTestExecutionException(ExtensionContext context, Throwable failure) throws IOException {
        throw summedUp(failure);
    }

    /** Quotes the guests that have failed, or else those that still run. */
    private AssertionError summedUp(Throwable failure) throws IOException {
        boolean anyFailed = guests.stream().anyMatch(Guest::hasFailed);
        List<FailureLine.Log> quoted = new ArrayList<>();
        for (Guest guest : guests) {
            if (anyFailed ? guest.hasFailed() : guest.isRunning()) {
                quoted.add(guest.log());
            }
        }
        var summary = new AssertionError(FailureLine.of(testName, seed, failure, quoted), failure);
        summary.setStackTrace(failure.getStackTrace()); // Maven takes the test's line numbers from it.
        return summary;
    }

    @Override
    public void afterEach(ExtensionContext context) throws IOException, InterruptedException {
        boolean passed = false;
        try {
            for (Guest guest : guests) {
                guest.powerOff();
            }
            for (Shell shell : shells) {
                shell.close();
            }
            if (cluster != null) {
                cluster.destroy();
            }
            passed = context.getExecutionException().isEmpty();
        } catch (AssertionError | IOException failure) {
            throw summedUp(failure);
        } finally {
            if (!passed) {
                printLogTails();
            }
            Command.run("rm", "-rf", Project.SCRATCH);
        }
    }

    private void printLogTails() throws IOException, InterruptedException {
        try (Stream<Path> files = Files.list(logs)) {
            for (Path log : files.sorted().toList()) {
                System.err.printf("==> %s <==%n%s", log, Command.run("tail", "-n", TAIL_LINES, log));
            }
        }
    }
}

package io.pnfsd.it.rig;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** Prometheus's own checker, which rig/setup unpacks. Each method fails the test if that finds fault. */
public final class Promtool {
    public static final Path SHIPPED = Project.LAUNCHER.resolveSibling("deploy/monitoring");
    public static final Path DOCS = Project.LAUNCHER.resolveSibling("docs/monitoring.md");

    private Promtool() {}

    public static String checkRules(Path rules) throws IOException, InterruptedException {
        return Command.run(program(), "check", "rules", rules);
    }

    /** Plays rig/alerts-test.yml against the shipped rules. */
    public static String testAlerts() throws IOException, InterruptedException {
        return Command.run(program(), "test", "rules", alertTests());
    }

    public static Path alertTests() {
        return Project.RIG.resolve("alerts-test.yml");
    }

    public static void checkMetrics(String scrape, Path scratchFile) throws IOException, InterruptedException {
        Command.run("sh", "-c", "\"$0\" check metrics <\"$1\"", program(), Files.writeString(scratchFile, scrape));
    }

    private static Path program() {
        String cache = System.getenv().getOrDefault("PNFSD_TEST_CACHE", "");
        return Path.of(cache.isEmpty() ? "/var/cache/pnfsd-tests" : cache, "promtool");
    }
}

package io.pnfsd.it.rig;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.File;
import java.io.IOException;
import java.lang.ProcessBuilder.Redirect;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.Objects;
import org.jspecify.annotations.Nullable;

/** One server process, with an address and a directory that outlast it. */
public final class Node {
    /** A test's servers live too briefly to repay the optimising compiler, which would take a core from the guests. */
    private static final String JAVA_OPTIONS = "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC";

    private static final int FIRST_GROUP = 60_000;

    private final String name;
    private final String role;
    private final Path dir;
    private final Path log;
    private final List<String> options;
    private final int group;
    private String address;
    private String javaOptions = JAVA_OPTIONS;
    private @Nullable Process process;
    private @Nullable Path etc;

    Node(String name, String role, String address, Path dir, Path logs, List<String> options) {
        this.name = name;
        this.address = address;
        this.dir = dir;
        this.log = logs.resolve(name + ".log");
        this.role = role;
        this.group = FIRST_GROUP + Integer.parseInt(address.substring(address.lastIndexOf('.') + 1));
        this.options = new ArrayList<>(options);
    }

    /** Returns at once; {@link Cluster#awaitReady} waits. */
    public void start() throws IOException {
        assertThat(process).as("the running process of %s", name).isNull();
        List<String> command = new ArrayList<>(List.of("setpriv", "--regid=" + group, "--keep-groups"));
        if (etc != null) {
            String overlay = "mount -t overlay overlay -o \"lowerdir=$0:/etc\" /etc && exec \"$@\"";
            command.addAll(0, List.of("unshare", "--mount", "sh", "-c", overlay, etc.toString()));
        }
        String dirOption = role.equals("nrv-serve") ? "--state" : "--dir";
        command.addAll(List.of(Project.LAUNCHER.toString(), role, dirOption, dir.toString(), "-h", address));
        command.addAll(options);
        ProcessBuilder builder = new ProcessBuilder(command);
        builder.environment().put("PNFSD_JAVA_OPTS", javaOptions);
        process = builder.redirectInput(new File("/dev/null"))
                .redirectErrorStream(true)
                .redirectOutput(Redirect.appendTo(log.toFile()))
                .start();
    }

    /** Like {@link #start}, but from now on it announces a new address first, and the old one after it. */
    public void startAlsoAt(String newAddress) throws IOException {
        options.addAll(List.of("-h", address));
        address = newAddress;
        start();
    }

    /** Sets an option, from the next start on. */
    public void set(String option, String value) {
        int at = options.indexOf(option);
        if (at < 0) {
            options.addAll(List.of(option, value));
        } else {
            options.set(at + 1, value);
        }
    }

    /** Adds a flag, from the next start on. */
    public void add(String flag) {
        options.add(flag);
    }

    /** Puts one flag in the place of another, from the next start on. */
    public void swap(String flag, String other) {
        options.set(options.indexOf(flag), other);
    }

    /** From the next start on, it has the launcher's own collector and compilers. */
    public void useUsualJavaOptions() {
        javaOptions = "";
    }

    public long peakResidentBytes() throws IOException {
        String status = Files.readString(Path.of(
                "/proc/%d/status".formatted(Objects.requireNonNull(process).pid())));
        return 1024 * Long.parseLong(status.replaceAll("(?s).*VmHWM:\\s*(\\d+).*", "$1"));
    }

    /** From the next start on, it alone sees this directory's files in {@code /etc}. They may be changed in place. */
    public void overlayEtc(Path directory) {
        etc = directory;
    }

    public void hangUp() throws IOException, InterruptedException {
        signal("HUP");
    }

    /** SIGSTOP: its connections stay open, and nothing answers. */
    public void freeze() throws IOException, InterruptedException {
        signal("STOP");
    }

    public void thaw() throws IOException, InterruptedException {
        signal("CONT");
    }

    private void signal(String signal) throws IOException, InterruptedException {
        assertThat(process).as("the running process of %s", name).isNotNull();
        Command.run("bash", "-c", "kill -%s %d".formatted(signal, process.pid()));
    }

    /** SIGKILL, if it runs. */
    public void kill() throws InterruptedException {
        if (process != null) {
            process.destroyForcibly().waitFor();
            process = null;
        }
    }

    /** SIGTERM, which must be enough. */
    public void stop() throws InterruptedException {
        assertThat(process).as("the running process of %s", name).isNotNull();
        process.destroy();
        assertThat(process.waitFor(60, SECONDS)).as("%s ends on SIGTERM", name).isTrue();
        process = null;
    }

    /** Waits until it ends by itself, with the status that systemd restarts, and returns its last line. */
    public String awaitFailure() throws IOException, InterruptedException {
        assertThat(process).as("the running process of %s", name).isNotNull();
        assertThat(process.waitFor(90, SECONDS)).as("%s ends by itself", name).isTrue();
        assertThat(process.exitValue()).as("the exit status of %s", name).isOne();
        process = null;
        return log().lines().reduce("", (earlier, later) -> later);
    }

    /** All that it has logged, over restarts. */
    public String log() throws IOException {
        return Command.text(log);
    }

    /** Fails if it ended without being told to. */
    public void assertNotCrashed() {
        if (process != null && !process.isAlive()) {
            throw new AssertionError(name + " exited by itself, with " + process.exitValue());
        }
    }

    /** What commands call a DS. */
    public String clusterName() {
        return address + ":" + Cluster.NFS_PORT;
    }

    String address() {
        return address;
    }

    /** The group id of its process. All nodes share one network stack, so only this tells whose a connection is. */
    int group() {
        return group;
    }

    public Path dir() {
        return dir;
    }

    @Override
    public String toString() {
        return name;
    }
}

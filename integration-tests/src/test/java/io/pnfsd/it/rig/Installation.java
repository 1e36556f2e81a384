package io.pnfsd.it.rig;

import static java.util.concurrent.TimeUnit.SECONDS;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Splitter;
import java.io.File;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** A package that is unpacked outside the checkout, and run by an ordinary user who cannot see the checkout. */
public final class Installation implements AutoCloseable {
    private static final String USER = "65534";

    private final Path home = Files.createTempDirectory(Path.of("/var/tmp"), "pnfsd packages ");
    private final Path root = Files.createDirectory(home.resolve("unpacked here"));
    private final Map<String, Process> servers = new LinkedHashMap<>();
    private final Path logs;
    private final Path javaHome;

    private Installation(Rig rig, Path javaHome) throws IOException {
        this.logs = rig.logs();
        this.javaHome = javaHome;
        System.out.println("the installed pnfsd runs on the Java in " + javaHome);
    }

    /** It runs on the newest Java that is installed. */
    public static Installation ofDeb(Rig rig) throws IOException, InterruptedException {
        var installation = new Installation(rig, newestJava());
        Command.run("dpkg-deb", "-x", Project.built("pnfsd_*.deb"), installation.root);
        return installation.prepare();
    }

    /** It runs on the Java of the tests. */
    public static Installation ofTarball(Rig rig) throws IOException, InterruptedException {
        var installation = new Installation(rig, Path.of(System.getProperty("java.home")));
        Command.run("tar", "-xf", Project.built("pnfsd-*.tar.gz"), "--strip-components=1", "-C", installation.root);
        return installation.prepare();
    }

    private static Path newestJava() throws IOException, InterruptedException {
        String release = Command.run(
                "bash",
                "-c",
                "grep -sH ^JAVA_VERSION= \"$0/release\" /usr/lib/jvm/*/release | sort -t'\"' -k2V | tail -n1",
                System.getProperty("java.home"));
        System.out.println("the newest Java here is " + release.strip());
        return Path.of(release.substring(0, release.indexOf("/release:")));
    }

    private Installation prepare() throws IOException, InterruptedException {
        Command.run(file("/usr/lib/pnfsd/make-secret"), file("/etc/pnfsd/secret"), USER);
        Files.createSymbolicLink(home.resolve("link"), home.relativize(file("/usr/bin/pnfsd")));
        Command.run("chown", USER, home);
        return this;
    }

    /** Where a path of the package is now. */
    public Path file(String path) {
        return root.resolve(path.substring(1));
    }

    /** A path that the user can write. */
    public Path scratch(String name) {
        return home.resolve(name);
    }

    public Path javaHome() {
        return javaHome;
    }

    /** Runs a unit's own ExecStart line, with another directory for the data. */
    public void start(String server) throws IOException {
        List<String> command = new ArrayList<>(asUser());
        for (String word : line(server, "ExecStart")) {
            command.add(word.startsWith("/") ? file(word).toString() : word);
        }
        command.addAll(List.of("--dir", home.resolve(server).toString()));
        servers.put(
                server,
                new ProcessBuilder(command)
                        .redirectInput(new File("/dev/null"))
                        .redirectErrorStream(true)
                        .redirectOutput(logs.resolve(server + ".log").toFile())
                        .start());
    }

    /** Runs a unit's own ExecReload line. */
    public void reload(String server) throws IOException, InterruptedException {
        String pid = Long.toString(servers.get(server).pid());
        Command.run(line(server, "ExecReload").stream()
                .map(word -> word.replace("$MAINPID", pid))
                .toArray());
    }

    /** Stops a server as systemd does, and returns all that it has logged. */
    public String stop(String server) throws IOException, InterruptedException {
        Process process = servers.get(server);
        process.destroy();
        assertThat(process.waitFor(60, SECONDS) ? process.exitValue() : null)
                .as("the exit status of %s", server)
                .isZero();
        return Command.text(logs.resolve(server + ".log"));
    }

    private List<String> line(String server, String key) throws IOException {
        return Files.readAllLines(file("/usr/lib/systemd/system/pnfsd-" + server + ".service")).stream()
                .filter(line -> line.startsWith(key + "="))
                .map(line -> Splitter.on(' ').splitToList(line.substring(key.length() + 1)))
                .findFirst()
                .orElseThrow();
    }

    /** Runs a command, which must succeed, through a symbolic link to the launcher. */
    public String pnfsd(Object... words) throws IOException, InterruptedException {
        return Command.run(Stream.of(asUser(), List.of(home.resolve("link")), List.of(words))
                .flatMap(List::stream)
                .toArray());
    }

    private List<String> asUser() {
        return List.of(
                "unshare",
                "--mount",
                "--wd=/",
                "sh",
                "-c",
                "mount -t tmpfs hidden \"$0\" && exec \"$@\"",
                Project.ROOT.toString(),
                "setpriv",
                "--reuid=" + USER,
                "--regid=" + USER,
                "--clear-groups",
                "--no-new-privs",
                "env",
                "-i",
                "PATH=/usr/bin:/bin",
                "HOME=" + home,
                "JAVA_HOME=" + javaHome,
                "PNFSD_JAVA_OPTS=-XX:TieredStopAtLevel=1");
    }

    @Override
    public void close() throws IOException {
        servers.values().forEach(server -> server.destroyForcibly().onExit().join());
        new ProcessBuilder("rm", "-rf", home.toString()).start().onExit().join();
    }
}

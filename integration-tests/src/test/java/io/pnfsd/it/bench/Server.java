package io.pnfsd.it.bench;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.io.IOException;
import java.io.InputStream;
import java.net.Proxy;
import java.net.URI;
import java.net.URLConnection;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.function.Predicate;

/** One server process with the launcher's own settings, and what can be measured of it. */
final class Server {
    static final int HTTP_PORT = 2051;
    private static final int HTTP_TIMEOUT_MILLIS = 30_000;

    /** What a server had at {@code /metrics}. */
    record Metrics(List<String> lines) {
        /** It fails if there is no such series, so that a wrong name is not taken for 0. */
        double sum(String name, String label) throws IOException {
            if (lines.stream().noneMatch(line -> line.startsWith(name + "{") && line.contains(label))) {
                throw new IOException("there is no metric " + name + " " + label);
            }
            return sumOrZero(name, line -> line.contains(label));
        }

        double sum(String name) throws IOException {
            return sum(name, "");
        }

        double sumOrZero(String name, Predicate<String> wanted) {
            return lines.stream()
                    .filter(line -> line.startsWith(name + "{") && wanted.test(line))
                    .mapToDouble(line -> Double.parseDouble(line.substring(line.lastIndexOf(' '))))
                    .sum();
        }
    }

    private final String name;
    private final String address;
    private final ProcessBuilder builder;
    private Process process;

    Server(String name, String address, List<String> command, Path log) throws IOException {
        this.name = name;
        this.address = address;
        builder = new ProcessBuilder(command)
                .redirectErrorStream(true)
                .redirectOutput(ProcessBuilder.Redirect.appendTo(log.toFile()));
        process = builder.start();
    }

    String name() {
        return name;
    }

    String address() {
        return address;
    }

    long pid() {
        return process.pid();
    }

    boolean isAlive() {
        return process.isAlive();
    }

    void startAgain() throws IOException {
        process = builder.start();
    }

    /** SIGKILL. */
    void kill() {
        process.destroyForcibly().onExit().join();
    }

    /** SIGTERM. */
    void stop() throws Exception {
        process.destroy();
        Bench.await(name + " has stopped", () -> !process.isAlive());
    }

    double cpuSeconds() throws IOException {
        return process.info()
                        .totalCpuDuration()
                        .orElseThrow(() -> new IOException(name + " has ended"))
                        .toMillis()
                / 1e3;
    }

    double peakResidentMib() throws IOException {
        String status = Files.readString(Path.of("/proc/" + pid() + "/status"));
        return Long.parseLong(status.replaceAll("(?s).*VmHWM:\\s*(\\d+).*", "$1")) / 1024.0;
    }

    /** Makes it collect all garbage. */
    double liveHeapMib() throws Exception {
        String jcmd = System.getProperty("java.home") + "/bin/jcmd";
        String histogram = Bench.output(jcmd, "-J-XX:TieredStopAtLevel=1", "" + pid(), "GC.class_histogram");
        return Double.parseDouble(histogram.substring(histogram.lastIndexOf(' '))) / Bench.MIB;
    }

    Metrics metrics() throws IOException {
        URLConnection http = URI.create("http://" + address + ":" + HTTP_PORT + "/metrics")
                .toURL()
                .openConnection(Proxy.NO_PROXY);
        http.setReadTimeout(HTTP_TIMEOUT_MILLIS);
        try (InputStream in = http.getInputStream()) {
            return new Metrics(new String(in.readAllBytes(), UTF_8).lines().toList());
        }
    }
}

package io.pnfsd.cluster.monitor;

import com.google.common.base.CharMatcher;
import io.micrometer.core.instrument.binder.jvm.JvmMemoryMetrics;
import io.micrometer.core.instrument.binder.system.FileDescriptorMetrics;
import io.micrometer.core.instrument.binder.system.UptimeMetrics;
import io.pnfsd.cluster.monitor.Metrics.Row;
import java.io.IOException;
import java.lang.management.ManagementFactory;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.stream.Stream;

/** The JVM and its process. Micrometer's own CPU metrics are left out, as their names break Prometheus's rules. */
final class ProcessMetrics {
    private ProcessMetrics() {}

    static void addTo(Metrics metrics) {
        metrics.add(new JvmMemoryMetrics());
        metrics.add(new UptimeMetrics());
        metrics.add(new FileDescriptorMetrics());
        metrics.gauge("jvm.threads.live", "Threads.", ManagementFactory.getThreadMXBean()::getThreadCount);
        metrics.counters(
                "jvm.gc.seconds",
                "Time spent collecting garbage.",
                () -> ManagementFactory.getGarbageCollectorMXBeans().stream()
                        .map(collector -> Row.of(collector.getCollectionTime() / 1e3, "gc", collector.getName())));
        metrics.counters(
                "process.cpu.seconds",
                "User and system CPU time.",
                () -> ProcessHandle.current().info().totalCpuDuration().stream()
                        .map(time -> Row.of(time.toMillis() / 1e3)));
        metrics.gauges("process.resident.memory.bytes", "Resident memory.", ProcessMetrics::residentBytes);
    }

    private static Stream<Row<Long>> residentBytes() {
        try {
            return Files.readAllLines(Path.of("/proc/self/status")).stream()
                    .filter(line -> line.startsWith("VmRSS:"))
                    .map(line -> Row.of(
                            1024 * Long.parseLong(CharMatcher.inRange('0', '9').retainFrom(line))));
        } catch (IOException noProc) {
            return Stream.of();
        }
    }
}

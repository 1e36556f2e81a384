package io.pnfsd.mds.monitor;

import com.google.common.collect.EvictingQueue;
import io.pnfsd.cluster.control.MonitorCalls.Traffic;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Queue;
import java.util.Set;

/** What the DSs have served in each of the last seconds. */
final class Throughput {
    /** Bytes per second, the oldest first. */
    record History(List<Long> read, List<Long> written) {}

    private record Rate(long read, long written) {
        static final Rate NONE = new Rate(0, 0);

        Rate plus(Rate other) {
            return new Rate(read + other.read, written + other.written);
        }
    }

    static final int TOTAL_SAMPLES = 300;
    static final int SERVER_SAMPLES = 60;

    /** By the DSs' ids, as are the others. */
    private final Map<String, Traffic> lastHeard = new HashMap<>();

    private final Map<String, Rate> current = new HashMap<>();
    private final Map<String, Queue<Rate>> servers = new HashMap<>();
    private final Queue<Rate> total = EvictingQueue.create(TOTAL_SAMPLES);

    synchronized void heard(String server, Traffic now) {
        Traffic before = lastHeard.put(server, now);
        if (before != null && before.run() == now.run() && now.nanos() - before.nanos() > 0) {
            double seconds = (now.nanos() - before.nanos()) / 1e9;
            current.put(
                    server,
                    new Rate(
                            Math.round((now.readBytes() - before.readBytes()) / seconds),
                            Math.round((now.writtenBytes() - before.writtenBytes()) / seconds)));
        }
    }

    /** Ends a second. A DS that has not been heard in it counts as idle, and one that is not known is dropped. */
    synchronized void sample(Set<String> known) {
        servers.keySet().retainAll(known);
        lastHeard.keySet().retainAll(known);
        Rate sum = Rate.NONE;
        for (String server : known) {
            Rate rate = current.getOrDefault(server, Rate.NONE);
            servers.computeIfAbsent(server, unused -> EvictingQueue.create(SERVER_SAMPLES))
                    .add(rate);
            sum = sum.plus(rate);
        }
        total.add(sum);
        current.clear();
    }

    synchronized History total() {
        return historyOf(total);
    }

    synchronized History of(String server) {
        return historyOf(servers.getOrDefault(server, EvictingQueue.create(0)));
    }

    private static History historyOf(Queue<Rate> rates) {
        return new History(
                rates.stream().map(Rate::read).toList(),
                rates.stream().map(Rate::written).toList());
    }
}

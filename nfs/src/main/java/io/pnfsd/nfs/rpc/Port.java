package io.pnfsd.nfs.rpc;

import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Collections;
import java.util.Comparator;
import java.util.HashMap;
import java.util.LinkedHashSet;
import java.util.Map;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What the connections to one listening socket share. Each has its own, so a flood of one leaves the others alone. */
final class Port {
    /**
     * @param bufferBytes for large calls, and as much again for large replies
     * @param calls in progress, besides one for each connection
     * @param tick what {@link Seat} counts time in
     */
    record Limits(int connections, long bufferBytes, long calls, Duration tick) {
        /** A flood must leave the store its file descriptors. */
        static final Limits USUAL =
                new Limits((int) Math.min(8192, descriptorLimit() / 8), 128 << 20, 8192, Duration.ofSeconds(1));

        /** For the connections that we make ourselves. */
        static final Limits NONE = new Limits(Integer.MAX_VALUE, Long.MAX_VALUE, Long.MAX_VALUE, Duration.ZERO);

        private static long descriptorLimit() {
            try {
                Matcher limit = Pattern.compile("Max open files +(\\d+)")
                        .matcher(Files.readString(Path.of("/proc/self/limits")));
                return limit.find() ? Long.parseLong(limit.group(1)) : Long.MAX_VALUE;
            } catch (IOException notLinux) {
                return Long.MAX_VALUE;
            }
        }
    }

    final Limits limits;
    /** Apart from {@link #replies}: a record may wait for earlier calls to end, so it must not hold what they need. */
    final Allowance records;

    final Allowance replies;
    final Allowance calls;

    /** Each host's are in the order in which they came. */
    private final Map<InetAddress, Set<Seat>> byHost = new HashMap<>();

    private int seats;

    Port(Limits limits) {
        this.limits = limits;
        records = new Allowance(limits.bufferBytes());
        replies = new Allowance(limits.bufferBytes());
        calls = new Allowance(limits.calls());
    }

    boolean isRoomWaitedFor() {
        return records.isWaitedFor() || replies.isWaitedFor();
    }

    /** Refusing the newcomer would let one host keep all others out, so the host with the most connections loses one. */
    synchronized void admit(Seat seat) {
        if (seats >= limits.connections()) {
            Set<Seat> most = Collections.max(byHost.values(), Comparator.comparingInt(Set::size));
            Seat least = most.stream()
                    .filter(other -> !other.isKnown())
                    .findFirst()
                    .orElseGet(() -> Collections.max(most, Comparator.comparingInt(Seat::silentTicks)));
            leave(least);
            least.close(limits.connections() + " connections are open, and its host has the most");
        }
        byHost.computeIfAbsent(seat.host(), host -> new LinkedHashSet<>()).add(seat);
        seats++;
    }

    synchronized void leave(Seat seat) {
        Set<Seat> ofHost = byHost.get(seat.host());
        if (ofHost != null && ofHost.remove(seat)) {
            seats--;
            if (ofHost.isEmpty()) {
                byHost.remove(seat.host());
            }
        }
    }
}

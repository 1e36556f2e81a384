package io.pnfsd.ds.shared;

import io.pnfsd.cluster.node.Timing;
import io.pnfsd.ds.checksum.ChecksummedDisk;
import io.pnfsd.ds.checksum.ChecksummedFile;
import io.pnfsd.ds.disk.SparseFile;
import io.pnfsd.nfs.rpc.Blocking;
import java.io.FileNotFoundException;
import java.io.IOException;
import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;
import org.slf4j.LoggerFactory;

/** The layers of one DS, of which a bounded number are open. A layer is a data file's former own file. Nobody writes it. */
public final class Layers implements AutoCloseable {
    static final int MAX_OPEN = 1024;

    private static final Duration IDLE = Duration.ofSeconds(30);

    /** An open layer. Each user closes it once. */
    static final class Open implements AutoCloseable {
        final ChecksummedFile file;

        /** With the cache itself. */
        private final AtomicInteger users = new AtomicInteger(2);

        private long lastUsedNanos;

        private Open(ChecksummedFile file) {
            this.file = file;
        }

        @Override
        public void close() {
            if (users.decrementAndGet() == 0) {
                closeClean(file);
            }
        }
    }

    private final ChecksummedDisk disk;
    private final Timing timing;

    /** The least recently used is first. Its monitor guards it, and is never held over I/O. */
    private final Map<String, Open> open = new LinkedHashMap<>(16, 0.75f, true);

    private final Set<String> spared = ConcurrentHashMap.newKeySet();

    public Layers(ChecksummedDisk disk, Timing timing) {
        this.disk = disk;
        this.timing = timing;
    }

    Open use(String layer) throws IOException {
        Open known = useIfOpen(layer);
        if (known != null) {
            return known;
        }
        Blocking.ahead();
        return load(layer);
    }

    private @Nullable Open useIfOpen(String layer) {
        synchronized (open) {
            Open known = open.get(layer);
            if (known != null) {
                known.users.incrementAndGet();
                known.lastUsedNanos = timing.nanos();
            }
            return known;
        }
    }

    private synchronized Open load(String layer) throws IOException {
        Open known = useIfOpen(layer);
        if (known != null) {
            return known;
        }
        ChecksummedFile file = disk.open(layer, true);
        if (file == null) {
            throw new FileNotFoundException(layer + " is missing");
        }
        Open opened = new Open(file);
        checkpoint(opened);
        Open oldest = null;
        synchronized (open) {
            opened.lastUsedNanos = timing.nanos();
            open.put(layer, opened);
            if (open.size() > MAX_OPEN) {
                oldest = open.remove(open.keySet().iterator().next());
            }
        }
        if (oldest != null) {
            oldest.close();
        }
        return opened;
    }

    /** For a layer that has no users. */
    void delete(String layer) throws IOException {
        Open known;
        synchronized (this) { // An open that came between the two would keep the file, or make it anew.
            disk.delete(layer);
            synchronized (open) {
                known = open.remove(layer);
            }
        }
        if (known != null) {
            known.close();
        }
    }

    /**
     * Keeps the sweep off a new layer, which may still be read as the own file that it was. The result ends that, and
     * closes {@code former}.
     */
    Runnable spare(String layer, SparseFile former) {
        spared.add(layer);
        return () -> {
            closeClean(former);
            spared.remove(layer);
        };
    }

    boolean isSpared(String layer) {
        return spared.contains(layer);
    }

    private static void closeClean(SparseFile file) {
        try {
            file.close();
        } catch (IOException e) {
            LoggerFactory.getLogger(Layers.class).warn("cannot close a layer: {}", e.getMessage());
        }
    }

    /** Has the checksums stored that reads have made of layers which had none. */
    public void checkpoint() {
        List<Open> all;
        synchronized (open) {
            all = List.copyOf(open.values());
            all.forEach(layer -> layer.users.incrementAndGet());
        }
        for (Open layer : all) {
            try (layer) {
                checkpoint(layer);
            }
        }
    }

    private static void checkpoint(Open layer) {
        try {
            layer.file.checkpoint(() -> {}, false);
        } catch (IOException e) {
            LoggerFactory.getLogger(Layers.class).warn("cannot keep the checksums of a layer: {}", e.getMessage());
        }
    }

    public void closeIdle() {
        closeAll(layer -> timing.nanos() - layer.lastUsedNanos > IDLE.toNanos());
    }

    private void closeAll(Predicate<Open> which) {
        List<Open> chosen;
        synchronized (open) {
            chosen = open.values().stream().filter(which).toList();
            open.values().removeAll(Set.copyOf(chosen));
        }
        chosen.forEach(Open::close);
    }

    @Override
    public void close() {
        checkpoint();
        closeAll(layer -> true);
    }
}

package io.pnfsd.ds.files;

import io.pnfsd.cluster.control.Order;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.wire.DataFileId;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.Executor;
import java.util.function.BiConsumer;

/**
 * Gathers forks, and carries them out together in three commits: the originals are frozen, the twins are made, and the
 * originals take the fork's epoch. Each is safe alone, and after a crash the order starts again from the first.
 */
final class Forks {
    private static final int MAX_ORDERS = 256;

    /** A twin's checksums, of 1 KiB for each 16 MiB, are in memory until it is saved. */
    private static final long BYTES_PER_SAVE = 256L << 30;

    private record Pair(Order.Fork order, DataFile original, DataFile twin) {}

    private final DataFiles files;
    private final Executor syncers;
    private final BiConsumer<Order, IOException> onFailure;
    private final List<Order> orders = new ArrayList<>();
    private final Set<DataFileId> ordered = new HashSet<>();
    private final Set<DataFileId> unborn = new HashSet<>();
    private final List<DataFile> used = new ArrayList<>();

    Forks(DataFiles files, Executor syncers, BiConsumer<Order, IOException> onFailure) {
        this.files = files;
        this.syncers = syncers;
        this.onFailure = onFailure;
    }

    /** Takes a Fork or an AwaitFork. */
    void add(Order order) {
        orders.add(order);
        ordered.add(order.dataFile());
        if (order instanceof Order.Fork fork) {
            unborn.add(fork.twinOf(fork.dataFile()));
        }
    }

    /** Whether those that were gathered must be carried out before this order. */
    boolean precede(Order order) {
        return ordered.contains(order.dataFile())
                || (unborn.contains(order.dataFile()) && !(order instanceof Order.AwaitFork))
                || orders.size() >= MAX_ORDERS;
    }

    /** Those that have not failed are durable afterwards. */
    void carryOut() throws IOException {
        try {
            List<Pair> pairs = freeze();
            save(pairs.stream().map(Pair::original).toList());
            makeTwins(pairs);
            pairs.forEach(pair -> pair.original().endFork(pair.order().epoch()));
            save(pairs.stream().map(Pair::original).toList());
            for (Order order : orders) {
                if (order instanceof Order.AwaitFork await) {
                    check(await);
                }
            }
        } finally {
            used.forEach(DataFile::close);
            used.clear();
            orders.clear();
            ordered.clear();
            unborn.clear();
        }
    }

    private DataFile use(DataFileId id) throws IOException {
        DataFile file = files.use(id);
        used.add(file);
        return file;
    }

    /** A deletion is stored by the call that has synced its folder. */
    private void save(List<DataFile> changed) throws IOException {
        files.ledger().save(changed.stream().filter(file -> !file.isDeleted()).toList());
    }

    private List<Pair> freeze() {
        Map<Pair, CompletableFuture<Boolean>> freezes = new LinkedHashMap<>();
        for (Order order : orders) {
            if (order instanceof Order.Fork fork) {
                try {
                    if (fork.twinFile().number() == fork.dataFile().file().number()) {
                        throw new IOException("a twin needs a number of its own");
                    }
                    var pair = new Pair(fork, use(fork.dataFile()), use(fork.twinOf(fork.dataFile())));
                    freezes.put(pair, CompletableFuture.supplyAsync(() -> freeze(pair), syncers));
                } catch (IOException e) {
                    onFailure.accept(order, e);
                }
            }
        }
        List<Pair> frozen = new ArrayList<>();
        freezes.forEach((pair, freeze) -> {
            try {
                Blocking.join(freeze);
                frozen.add(pair);
            } catch (IOException e) {
                onFailure.accept(pair.order(), e);
            }
        });
        return frozen;
    }

    private static boolean freeze(Pair pair) {
        try {
            pair.original().freeze(pair.order().epoch());
            return true;
        } catch (IOException e) {
            throw new CompletionException(e);
        }
    }

    /** Takes the pairs that fail out of the list. */
    private void makeTwins(List<Pair> pairs) throws IOException {
        List<DataFile> twins = new ArrayList<>();
        long bytes = 0;
        for (Pair pair : List.copyOf(pairs)) {
            try {
                pair.original().makeTwin(pair.order(), pair.twin());
            } catch (IOException e) {
                onFailure.accept(pair.order(), e);
                pairs.remove(pair);
            }
            if (pair.twin().awaitsSave(pair.order().epoch())) {
                twins.add(pair.twin());
                bytes += pair.twin().body().length();
            }
            if (bytes >= BYTES_PER_SAVE) {
                save(twins);
                twins.clear();
                bytes = 0;
            }
        }
        save(twins);
    }

    private void check(Order.AwaitFork order) {
        try {
            DataFile twin = use(order.dataFile());
            if (twin.isDeleted() || twin.serves(order.epoch())) {
                return;
            }
            DataFile original = use(order.original());
            if (original.isDeleted() || original.serves(order.epoch())) {
                twin.giveUpFork(order.epoch());
            }
            if (!twin.awaitsSave(order.epoch()) && !twin.serves(order.epoch())) {
                throw new IOException(original.body().name() + " has not been forked yet");
            }
            save(List.of(twin));
        } catch (IOException e) {
            onFailure.accept(order, e);
        }
    }
}

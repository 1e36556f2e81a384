package io.pnfsd.it.fuzz;

import io.pnfsd.cluster.store.Batch;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.ds.memory.MemoryStore;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.xdr.XdrIn;
import java.util.Optional;
import java.util.function.Function;

/** A store in memory that, like a real one, sends an operation that needs it from its event loop to a worker. */
final class WaitingStore implements Store {
    private final MemoryStore kept = new MemoryStore();

    @Override
    public synchronized <T> Optional<T> get(byte[] key, Function<XdrIn, T> decoder) {
        Blocking.ahead();
        return kept.get(key, decoder);
    }

    @Override
    public synchronized boolean isKnownToLack(byte[] key) {
        return kept.get(key, in -> true).isEmpty();
    }

    @Override
    public synchronized long sum(byte[] key) {
        Blocking.ahead();
        return kept.sum(key);
    }

    @Override
    public synchronized void commit(Batch batch) {
        Blocking.ahead();
        kept.commit(batch);
    }

    @Override
    public synchronized void scan(byte[] prefix, byte[] from, Visitor visitor) {
        Blocking.ahead();
        kept.scan(prefix, from, visitor);
    }

    @Override
    public void close() {}
}

package io.pnfsd.it.sim;

import io.pnfsd.cluster.store.Batch;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.nfs.xdr.XdrIn;
import java.util.Optional;
import java.util.function.Function;

/** One process's use of a store. The power can go just before a commit, or just after. */
final class MortalStore implements Store {
    private final Store kept;
    private final Fate fate;
    private boolean dead;
    private boolean mortal;

    MortalStore(Store kept, Fate fate) {
        this.kept = kept;
        this.fate = fate;
    }

    /** Until now, the process was starting. */
    void beMortal() {
        mortal = true;
    }

    boolean keeps(Store store) {
        return kept.equals(store);
    }

    boolean isDead() {
        return dead;
    }

    void checkAlive() {
        if (dead) {
            throw new Fate.PowerCut();
        }
    }

    private void mayDie() {
        dead |= mortal && fate.strikes() && fate.chance(0.2);
        checkAlive();
    }

    @Override
    public <T> Optional<T> get(byte[] key, Function<XdrIn, T> decoder) {
        checkAlive();
        return kept.get(key, decoder);
    }

    @Override
    public long sum(byte[] key) {
        checkAlive();
        return kept.sum(key);
    }

    @Override
    public void commit(Batch batch) {
        if (!batch.changes().isEmpty()) {
            mayDie();
            kept.commit(batch);
            mayDie();
        }
    }

    @Override
    public void scan(byte[] prefix, byte[] from, Visitor visitor) {
        checkAlive();
        kept.scan(prefix, from, visitor);
    }

    @Override
    public void close() {
        dead = true;
    }
}

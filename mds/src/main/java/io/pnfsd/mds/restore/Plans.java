package io.pnfsd.mds.restore;

import io.pnfsd.cluster.source.Source;
import io.pnfsd.cluster.store.Batch;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.mds.store.Keys;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentSkipListMap;
import org.jspecify.annotations.Nullable;

/** The plan of each sparse volume, by its number. */
public final class Plans {
    private final Store store;
    private final Map<Integer, Plan> byVolume = new ConcurrentSkipListMap<>();

    public Plans(Store store) {
        this.store = store;
        store.forEach(Keys.RESTORES, (key, value) -> byVolume.put(key.getInt(), Plan.decode(value)));
    }

    /** Those that the DSs fetch from. */
    public List<Source> sources() {
        return byVolume.values().stream()
                .map(Plan::source)
                .filter(source -> !source.isInThisCluster())
                .toList();
    }

    @Nullable
    Plan of(int volume) {
        return byVolume.get(volume);
    }

    void add(Transaction transaction, int volume, Plan plan) {
        transaction.batch().put(Keys.restore(volume), plan::encode);
        transaction.afterCommit(() -> byVolume.put(volume, plan));
    }

    void remove(Transaction transaction, int volume) {
        transaction.batch().delete(Keys.restore(volume));
        transaction.afterCommit(() -> byVolume.remove(volume));
    }

    /** The caller keeps other changes to this volume's plan out. */
    void replace(int volume, Plan plan) {
        store.commit(new Batch().put(Keys.restore(volume), plan::encode));
        byVolume.put(volume, plan);
    }
}

package io.pnfsd.mds.cache;

import io.pnfsd.cluster.source.Source;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.mds.store.Keys;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentSkipListMap;
import java.util.stream.Stream;

/** What makes each cache volume one, by its number. */
public final class CachePlans {
    /** {@code writable} is false if the origin took the key only for reading. */
    record Plan(Source source, long sizeBytes, boolean writable) {
        static Plan decode(XdrIn in) {
            return new Plan(Source.decode(in), in.getLong(), in.getBoolean());
        }

        void encode(XdrOut out) {
            source.encode(out);
            out.putLong(sizeBytes).putBoolean(writable);
        }
    }

    private final Map<Integer, Plan> byVolume = new ConcurrentSkipListMap<>();

    public CachePlans(Store store) {
        store.forEach(Keys.CACHES, (key, value) -> byVolume.put(key.getInt(), Plan.decode(value)));
    }

    /** {@code others}, and the origins of the caches. */
    public List<Source> sourcesWith(List<Source> others) {
        return Stream.concat(others.stream(), byVolume.values().stream().map(Plan::source))
                .toList();
    }

    Map<Integer, Plan> all() {
        return Map.copyOf(byVolume);
    }

    void put(Transaction transaction, int volume, Plan plan) {
        transaction.batch().put(Keys.cache(volume), plan::encode);
        transaction.afterCommit(() -> byVolume.put(volume, plan));
    }

    /** For a volume that has been deleted. Its record is erased with the rest of it. */
    void forget(int volume) {
        byVolume.remove(volume);
    }
}

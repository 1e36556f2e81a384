package io.pnfsd.mds.pool;

import io.pnfsd.cluster.control.Codec;
import io.pnfsd.cluster.membership.AdminState;
import io.pnfsd.cluster.membership.DataServerInfo;
import io.pnfsd.cluster.store.Batch;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.mds.store.Keys;
import java.util.Map;
import java.util.TreeMap;

/** What the store has of a DS. */
public record StoredServer(DataServerInfo info, AdminState state, long revision) {
    private static final Codec<StoredServer> CODEC = Codec.json(StoredServer.class);

    /** By their numbers. */
    public static Map<Integer, StoredServer> allIn(Store store) {
        Map<Integer, StoredServer> all = new TreeMap<>();
        store.forEach(
                Keys.DATA_SERVERS,
                (key, value) -> all.put(key.getInt(), CODEC.decoder().apply(value)));
        return all;
    }

    /** A DS that is forgotten will carry out no more orders. */
    public Batch toBatch(int number) {
        Batch batch =
                new Batch().put(Keys.dataServer(number), out -> CODEC.encoder().accept(this, out));
        return state == AdminState.FORGOTTEN ? batch.deleteAll(Keys.orders(number)) : batch;
    }
}

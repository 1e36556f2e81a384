package io.pnfsd.mds.share;

import com.google.common.collect.MapMaker;
import com.google.common.util.concurrent.Striped;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.mds.clients.DelegationRecalls;
import io.pnfsd.mds.data.DataPath;
import io.pnfsd.mds.namespace.ExtendedAttributes;
import io.pnfsd.mds.namespace.Namespace;
import io.pnfsd.mds.restore.Restores;
import io.pnfsd.mds.snapshot.Exhibit;
import io.pnfsd.mds.snapshot.Snapshots;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.mds.volume.Volumes;
import io.pnfsd.nfs.rpc.Workers;
import io.pnfsd.nrv.server.NrvServer;
import io.pnfsd.nrv.store.AccessKey;
import io.pnfsd.nrv.store.BackingStore;
import io.pnfsd.nrv.store.Catalog;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreError;
import java.io.IOException;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.Semaphore;
import java.util.concurrent.locks.Lock;

/** Offers the volumes over NRV, whether or not they are exported. The volume {@code /data} has the name {@code data}. */
public final class Sharing implements Catalog, AutoCloseable {
    /** The parts of the MDS that serve the requests. */
    public record Parts(
            Volumes volumes,
            Namespace namespace,
            ExtendedAttributes extendedAttributes,
            DataPath data,
            DelegationRecalls delegations,
            Snapshots snapshots,
            Restores restores) {}

    private static final int WORKERS = 256;

    /** Leaves workers to the others, should one volume wait for its own backing store or for a DS. */
    private static final int MAX_REQUESTS_PER_VOLUME = 192;

    private final Parts parts;
    private final ShareKeys keys;
    private final Loans loans;
    private final Striped<Lock> fileLocks = Striped.lock(1024);
    private final Workers workers = new Workers("mds-share", WORKERS);
    private final Map<Volume, Semaphore> requests = new MapMaker().weakKeys().makeMap();
    private final NrvServer server;

    public Sharing(Parts parts, ShareKeys keys) {
        this.parts = parts;
        this.keys = keys;
        loans = new Loans(
                parts.snapshots(), parts.restores(), parts.data().access().inodes());
        server = new NrvServer(this, workers);
    }

    public NrvServer server() {
        return server;
    }

    /** With {@code revoke}, both of the volume's earlier secrets stop working, also where they are in use. */
    public String secretOf(Volume volume, boolean writable, boolean revoke) throws IOException {
        refuseCache(volume);
        if (revoke) {
            keys.revoke(volume);
            server.disconnect(name -> named(name).equals(Optional.of(volume)));
        }
        return keys.secretOf(volume, writable);
    }

    private Optional<Volume> named(String name) {
        return parts.volumes().at(name.startsWith("/") ? name : "/" + name);
    }

    private static void refuseCache(Volume volume) throws NrvException {
        if (volume.isCache()) {
            throw new NrvException(
                    StoreError.NOT_SUPPORTED, Printable.of(volume.path()) + " is a cache; use its origin instead");
        }
    }

    @Override
    public List<AccessKey> keysFor(String name) {
        return named(name)
                .map(volume -> List.of(keys.ofCluster(), keys.of(volume, false), keys.of(volume, true)))
                .orElseGet(() -> List.of(keys.ofCluster()));
    }

    @Override
    public BackingStore volume(String name, String peer) throws IOException {
        Volume volume = named(name)
                .orElseThrow(() -> new NrvException(
                        StoreError.NOT_FOUND, "the cluster has no volume '" + Printable.of(name) + "'"));
        refuseCache(volume);
        var exhibit = new Exhibit(
                parts.data().access().inodes(),
                parts.namespace(),
                volume.number(),
                keys.fsidOf(volume),
                parts.data().inspector()::current);
        return new SharedVolume(
                parts,
                volume,
                exhibit,
                loans,
                fileLocks,
                requests.computeIfAbsent(volume, key -> new Semaphore(MAX_REQUESTS_PER_VOLUME)),
                "the NRV client at " + peer.replaceFirst(":[0-9]+$", ""));
    }

    @Override
    public void close() {
        server.close();
        workers.close();
    }
}

package io.pnfsd.mds.share;

import static java.util.Objects.requireNonNull;

import com.github.benmanes.caffeine.cache.Cache;
import com.github.benmanes.caffeine.cache.Caffeine;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.VolumeSnapshot;
import io.pnfsd.mds.restore.Restores;
import io.pnfsd.mds.snapshot.Exhibit;
import io.pnfsd.mds.snapshot.Refusals;
import io.pnfsd.mds.snapshot.Snapshots;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nrv.store.BackingStore;
import io.pnfsd.nrv.store.LockedSnapshot;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.NrvStatus;
import io.pnfsd.nrv.store.Snapshot;
import io.pnfsd.nrv.store.StoreError;
import java.io.IOException;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** Locks snapshots for NRV clients, and takes one for a restore that names none. */
final class Loans {
    static final int MAX_TEMPORARY_PER_VOLUME = 64;

    /** A client waits 5 s for its session. */
    private static final Duration NAMES_PATIENCE = Duration.ofSeconds(3);

    private static final int MAX_CENSUSES = 256;

    private final Snapshots snapshots;
    private final Restores restores;
    private final Inodes inodes;
    private final Cache<Integer, Census> censuses = Caffeine.newBuilder()
            .executor(Runnable::run)
            .maximumSize(MAX_CENSUSES)
            .build();

    Loans(Snapshots snapshots, Restores restores, Inodes inodes) {
        this.snapshots = snapshots;
        this.restores = restores;
        this.inodes = inodes;
    }

    /** See {@link BackingStore#lock}. */
    BackingStore.Hold lend(
            Volume volume, Exhibit exhibit, @Nullable String name, @Nullable Snapshot expected, String client)
            throws IOException {
        VolumeSnapshot snapshot = expected != null
                ? Exhibit.find(inodes.history(), expected)
                        .filter(found -> found.volume() == volume.number())
                        .orElseThrow(Loans::deleted)
                : name != null ? named(volume, name) : take(volume);
        Snapshots.Lock lock = snapshots.lock(snapshot, client).orElseThrow(Loans::deleted);
        return new BackingStore.Hold() {
            @Override
            public LockedSnapshot describe() throws IOException {
                Census census =
                        requireNonNull(censuses.get(snapshot.number(), number -> new Census(inodes, snapshot.root())));
                return Refusals.translated(() -> new LockedSnapshot(
                        Exhibit.identityOf(snapshot),
                        snapshot.name(),
                        exhibit.node(exhibit.inode(exhibit.handleOf(snapshot.root()))),
                        census.advance()));
            }

            /** The restore's DSs may hold it still, but they have nothing left to fetch. */
            @Override
            public void abandon() {
                close();
                if (snapshot.state() == VolumeSnapshot.State.TEMPORARY) {
                    snapshots.drop(volume, snapshot);
                }
            }

            @Override
            public void close() {
                lock.close();
            }
        };
    }

    private static NrvException deleted() {
        return new NrvException(NrvStatus.LS, StoreError.NOT_FOUND, "the snapshot has been deleted");
    }

    private VolumeSnapshot named(Volume volume, String name) throws NrvException {
        try {
            return snapshots.getKept(volume, name);
        } catch (IOException e) {
            throw new NrvException(NrvStatus.LS, StoreError.NOT_FOUND, String.valueOf(e.getMessage()));
        }
    }

    private VolumeSnapshot take(Volume volume) throws NrvException {
        try {
            if (inodes.history().of(volume.number()).stream()
                            .filter(snapshot -> snapshot.state() == VolumeSnapshot.State.TEMPORARY)
                            .count()
                    >= MAX_TEMPORARY_PER_VOLUME) {
                throw new IOException(MAX_TEMPORARY_PER_VOLUME
                        + " restores have taken snapshots of it; name one, or delete some there");
            }
            if (!restores.loadAllNames(volume, NAMES_PATIENCE)) {
                throw new IOException(
                        "the volume has yet to fetch its own directories; run 'pnfsd snapshot create' there, and name that snapshot");
            }
            return snapshots.create(
                    volume, "restore-" + Long.toHexString(inodes.tick()), VolumeSnapshot.State.TEMPORARY);
        } catch (IOException e) {
            throw new NrvException(NrvStatus.LS, StoreError.BUSY, String.valueOf(e.getMessage()));
        }
    }
}

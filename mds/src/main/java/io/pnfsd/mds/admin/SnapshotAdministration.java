package io.pnfsd.mds.admin;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pnfsd.cluster.control.ControlService;
import io.pnfsd.cluster.control.SnapshotCalls;
import io.pnfsd.cluster.identity.Secret;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.mds.inode.VolumeSnapshot;
import io.pnfsd.mds.share.Sharing;
import io.pnfsd.mds.snapshot.Snapshots;
import io.pnfsd.mds.volume.Volume;
import java.io.IOException;
import java.time.temporal.ChronoUnit;

/** Answers the commands about snapshots, {@code volume clone} and {@code volume share}. */
public record SnapshotAdministration(
        VolumeAdministration forVolumes, Snapshots snapshots, Sharing sharing, Secret secret) {
    public void addTo(ControlService service) {
        service.on(SnapshotCalls.CREATE, (named, caller) -> describe(create(volume(named.volume()), named.name())))
                .on(SnapshotCalls.CLONE, (request, caller) -> {
                    Volume original = volume(request.from().volume());
                    return forVolumes.status(forVolumes
                            .restores()
                            .startClone(
                                    VolumeAdministration.normalise(request.volume()),
                                    original,
                                    snapshots.getKept(original, request.from().name())));
                })
                .on(
                        SnapshotCalls.SHARE,
                        (request, caller) -> secret.seal(
                                sharing.secretOf(volume(request.volume()), request.writable(), request.revoke())
                                        .getBytes(UTF_8)))
                .on(SnapshotCalls.DELETE, (named, caller) -> {
                    snapshots.delete(volume(named.volume()), named.name());
                    return true;
                })
                .on(
                        SnapshotCalls.LIST,
                        (path, caller) -> new SnapshotCalls.Listed(
                                snapshots.history().of(volume(path).number()).stream()
                                        .map(this::describe)
                                        .toList()));
    }

    private VolumeSnapshot create(Volume volume, String name) throws IOException {
        snapshots.checkNew(volume, name);
        if (!forVolumes.restores().loadAllNames(volume, SnapshotCalls.NAMES_PATIENCE)) {
            throw new IOException(Printable.of(volume.path()) + " is still fetching its directories; try again");
        }
        return snapshots.create(volume, name, VolumeSnapshot.State.KEPT);
    }

    private SnapshotCalls.Described describe(VolumeSnapshot snapshot) {
        return new SnapshotCalls.Described(
                snapshot.name(),
                snapshot.created().truncatedTo(ChronoUnit.SECONDS).toString(),
                snapshot.state() == VolumeSnapshot.State.TEMPORARY,
                snapshots.holdersOf(snapshot));
    }

    private Volume volume(String path) throws IOException {
        return forVolumes.volume(path);
    }
}

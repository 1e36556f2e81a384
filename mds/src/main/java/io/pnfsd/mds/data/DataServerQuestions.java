package io.pnfsd.mds.data;

import static java.util.Objects.requireNonNull;

import io.pnfsd.cluster.control.ControlService;
import io.pnfsd.cluster.control.DataCalls;
import io.pnfsd.layout.DataHandle;
import io.pnfsd.layout.Stripes;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.nfs.wire.Status;
import java.util.List;

/** Answers what a DS asks the MDS. */
public record DataServerQuestions(Inodes inodes, Inspector inspector, Pool pool) {
    public void addTo(ControlService service) {
        service.on(
                        DataCalls.SIZE,
                        (file, caller) -> inodes.find(file)
                                .map(inode -> inspector.current(inode).size()))
                .on(DataCalls.ROUTE, (stray, caller) -> route(stray));
    }

    /** The handles have the client's own epochs, so that they are fenced if it is. */
    private List<DataCalls.Route> route(DataCalls.Stray stray) {
        Storage storage = requireNonNull(inodes.get(stray.file()).storage());
        if (!storage.hasIntent() || stray.epoch() < storage.intentSince()) {
            throw Status.ACCESS.error(); // A replica that has joined since then knows nothing of the fence.
        }
        Stripes stripes = storage.stripes();
        return storage.serving(stripes.columnAt(stray.offset())).stream()
                .map(copy -> {
                    Link link = pool.link(copy.server());
                    var handle = new DataHandle(
                            copy.dataFile(stray.file()),
                            stripes,
                            stray.epoch(),
                            copy.resetEpoch(),
                            stray.pass(),
                            0,
                            true,
                            false,
                            copy.sealed());
                    return new DataCalls.Route(link.reachedAt(), link.sign(handle));
                })
                .toList();
    }
}

package io.pnfsd.ds.files;

import io.pnfsd.cluster.control.DataCalls;
import io.pnfsd.cluster.control.Finding;
import io.pnfsd.cluster.control.Order;
import io.pnfsd.cluster.control.TermCalls;
import io.pnfsd.nfs.list.Few;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.rpc.Recurring;
import io.pnfsd.nfs.wire.DataFileId;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Collections;
import java.util.HashSet;
import java.util.IdentityHashMap;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Executor;
import java.util.function.BiConsumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;
import org.slf4j.event.Level;

/** Carries out the MDS's control calls. One data file that fails does not hold up the rest of its batch. */
public record Maintenance(DataFiles files, Executor syncers) {
    private static final Logger LOG = LoggerFactory.getLogger(Maintenance.class);

    Maintenance(DataFiles files) {
        this(files, Runnable::run);
    }

    public List<Optional<Finding>> inspect(List<DataCalls.Inspection> inspections) throws IOException {
        List<CompletableFuture<Optional<Finding>>> reports = new ArrayList<>();
        List<DataFile> used = new ArrayList<>();
        List<DataFile> sealed = new ArrayList<>();
        try {
            for (DataCalls.Inspection inspection : inspections) {
                try {
                    DataFile file = files.use(inspection.dataFile());
                    used.add(file);
                    boolean seals = inspection.sealBelow() != 0;
                    if (seals) {
                        sealed.add(file);
                    }
                    // One sync after another could not keep up with clients that write many files at once.
                    reports.add(CompletableFuture.supplyAsync(
                            () -> inspect(file, inspection),
                            seals && !file.body().isSynced() ? syncers : Runnable::run));
                } catch (IOException e) {
                    reports.add(CompletableFuture.completedFuture(unreported(e)));
                }
            }
            Blocking.join(CompletableFuture.allOf(reports.toArray(CompletableFuture<?>[]::new))
                    .thenApply(all -> true));
            files.ledger().save(sealed);
        } finally {
            reports.forEach(
                    report -> report.exceptionally(failure -> Optional.empty()).join());
            used.forEach(DataFile::close);
        }
        files.closeIfCrowded(sealed);
        return Few.map(reports, CompletableFuture::join);
    }

    private static Optional<Finding> inspect(DataFile file, DataCalls.Inspection inspection) {
        try {
            if (inspection.sealBelow() != 0) {
                file.seal(inspection.sealBelow());
            }
            return Optional.of(file.inspect(inspection));
        } catch (IOException e) {
            return file.isDeleted() ? Optional.empty() : unreported(e);
        }
    }

    private static Optional<Finding> unreported(IOException failure) {
        LOG.warn(Recurring.MARKER, "cannot report on a data file: {}", failure.getMessage());
        return Optional.empty();
    }

    public List<Boolean> obey(List<Order> orders) throws IOException {
        List<DataFile> used = new ArrayList<>();
        Set<Order> undone = Collections.newSetFromMap(new IdentityHashMap<>());
        Set<DataFileId> failed = new HashSet<>();
        Set<String> folders = new TreeSet<>();
        BiConsumer<Order, IOException> onFailure = (order, failure) -> {
            // A twin's order may well be sent before its original's.
            LOG.atLevel(order instanceof Order.AwaitFork ? Level.DEBUG : Level.ERROR)
                    .addMarker(Recurring.MARKER)
                    .log("cannot carry out {}: {}", order, failure.getMessage());
            undone.add(order);
            failed.add(order.dataFile());
        };
        Forks forks = new Forks(files, syncers, onFailure);
        try {
            for (Order order : orders) {
                if (forks.precede(order)) {
                    forks.carryOut();
                }
                // A later reset would hide an earlier one that failed, and the bytes that it should have cut.
                if (failed.contains(order.dataFile())) {
                    undone.add(order);
                } else if (order instanceof Order.Fork || order instanceof Order.AwaitFork) {
                    forks.add(order);
                } else {
                    try {
                        DataFile file = files.use(order.dataFile());
                        file.served(); // So that a cache learns of what a truncation has freed.
                        used.add(file);
                        file.obey(order);
                        if (order instanceof Order.Delete && file.body().disk() != null) {
                            folders.add(Names.folderOf(file.id()));
                        }
                    } catch (IOException e) {
                        onFailure.accept(order, e);
                    }
                }
            }
            forks.carryOut();
            for (String folder : folders) {
                files.disk().syncFolder(folder);
            }
            files.ledger().save(used);
        } finally {
            used.forEach(DataFile::close);
        }
        return orders.stream().map(order -> !undone.contains(order)).toList();
    }

    /** See {@link TermCalls#REVIEW}. */
    public List<DataFileId> review(TermCalls.Review review) throws IOException {
        List<DataFile> used = new ArrayList<>();
        List<DataFile> outdated = new ArrayList<>();
        try {
            for (TermCalls.Expectation expectation : review.expectations()) {
                DataFile file = files.use(expectation.dataFile());
                used.add(file);
                if (file.outdateUnlessAs(expectation, review.epoch())) {
                    outdated.add(file);
                }
            }
            files.ledger().save(outdated);
        } finally {
            used.forEach(DataFile::close);
        }
        files.closeIfCrowded(used);
        return Few.map(outdated, DataFile::id);
    }

    public void raiseWritersFloor(long epoch) {
        files.ledger().raiseWritersFloor(epoch);
    }
}

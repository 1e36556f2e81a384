package io.pnfsd.mds.data;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Lists;
import io.pnfsd.cluster.control.Finding;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.Replica;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.nfs.list.Few;
import io.pnfsd.nfs.wire.FileId;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.function.Predicate;

/**
 * Ends write intents, in the background and in batches. It fences the writers first, as a write can arrive after its
 * layout was returned, and then stores what the DSs saw.
 */
public record Sealer(Inodes inodes, Intents intents, Inspector inspector, Fences fences, Recalls recalls, Pool pool) {
    private static final int BATCH = 256;

    /** The background step. */
    public void sealIdle() {
        List<FileId> due = intents.files().stream().filter(this::isDue).toList();
        Lists.partition(due, BATCH).forEach(batch -> seal(batch, this::isDue));
    }

    /** Tries to end the intents of files that may be in use. The caller has a hold on them. */
    public void quiet(List<FileId> files) {
        List<FileId> written =
                files.stream().filter(file -> intents.of(file) != null).toList();
        if (!written.isEmpty()) {
            fences.failover().exclude(written);
            // Readers and writers of a file that cannot be sealed are left in peace.
            List<FileId> sealable = written.stream()
                    .filter(file -> inodes.find(file)
                            .map(Inode::storage)
                            .map(this::canSeal)
                            .orElse(true)) // The commit that was to begin its intent may never come.
                    .toList();
            recalls.recallAndWait(sealable, false);
            seal(sealable, file -> true);
        }
    }

    private boolean isDue(FileId file) {
        Intents.Intent intent = intents.of(file);
        if (intent != null && recalls.layouts().hasWriters(file)) {
            intents.keep(intent);
            return false;
        }
        return intent != null && intents.hasLingered(intent);
    }

    private boolean canSeal(Storage storage) {
        return Few.all(Few.map(storage.servers(), pool::link), link -> link.isUp() || link.isForgotten());
    }

    private void seal(List<FileId> files, Predicate<FileId> isDue) {
        fences.failover().exclude(files);
        List<Inode> closed = close(files, isDue);
        Instant askedAt = inodes.time();
        Map<FileId, Map<Replica, Finding>> findings = inspector.ask(closed, true);
        try (Transaction transaction = inodes.lock(findings.keySet())) {
            for (Inode asked : closed) {
                Storage storage = requireNonNull(asked.storage());
                Map<Replica, Finding> found = requireNonNull(findings.get(asked.id()));
                Intents.Intent intent = intents.of(asked.id());
                if (intent == null || found.size() < storage.serving().size()) {
                    continue;
                }
                Inode latest = transaction.get(asked.id());
                // Otherwise a new writer or a truncation has come meanwhile, and the intent goes on.
                if (Inspector.isSameEpoch(storage, latest)) {
                    Inode merged = inspector.merge(latest, storage, askedAt, found, true);
                    if (found.values().stream().anyMatch(finding -> finding.trouble() != Finding.Trouble.NONE)) {
                        intents.mayHaveLostWrites(asked.id());
                    }
                    transaction.put(merged.with(requireNonNull(merged.storage()).withoutIntent(!intent.doubtful)));
                    intents.end(transaction, asked.id());
                }
            }
            transaction.commit();
        }
    }

    /** Stops handing out each file's present epoch, and returns the files that are ready to be fenced. */
    private List<Inode> close(List<FileId> files, Predicate<FileId> isDue) {
        List<Inode> closed = new ArrayList<>();
        for (FileId file : files) {
            try (Transaction transaction = inodes.lock(file)) {
                Intents.Intent intent = intents.of(file);
                Storage storage = inodes.find(file).map(Inode::storage).orElse(null);
                if (storage == null || !storage.hasIntent()) {
                    intents.end(transaction, file); // The commit that would have begun it failed.
                    transaction.commit();
                } else if (intent != null && isDue.test(file) && canSeal(storage)) {
                    intent.open = false;
                    if (recalls.layouts().hasWriters(file)) {
                        intents.doubt(file);
                    }
                    closed.add(transaction.get(file));
                } else if (isDue.test(file)
                        && intents.isUnused(file)
                        && !recalls.layouts().hasWriters(file)) {
                    transaction.put(fences.endUnheard(transaction, transaction.get(file)));
                    transaction.commit();
                }
            }
        }
        return closed;
    }
}

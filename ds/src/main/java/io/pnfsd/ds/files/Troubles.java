package io.pnfsd.ds.files;

import io.pnfsd.cluster.control.DataCalls;
import io.pnfsd.ds.disk.Disk;
import io.pnfsd.layout.DataHandle;
import io.pnfsd.nfs.wire.DataFileId;
import java.io.IOException;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.LinkedHashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;

/** What has gone wrong with which data files, since the DS started. No method waits. */
public final class Troubles {
    static final int MAX_MISSED = 1 << 16;

    /** {@code unsealed} means that a sync has failed, which counts against whatever intent is sealed next. */
    private record Missed(long epoch, boolean unsealed) {}

    private final Map<DataFileId, Missed> missed = new LinkedHashMap<>();
    private final Set<DataFileId> faults = new LinkedHashSet<>();

    /** Up to this epoch any data file may have missed a write, as there were too many to keep. */
    private long forgotten = -1;

    public void missedWrite(DataHandle handle) {
        note(handle.dataFile(), new Missed(handle.epoch(), false));
    }

    void failedSync(DataFileId id, long newestEpoch) {
        note(id, new Missed(newestEpoch, true));
    }

    private synchronized void note(DataFileId id, Missed more) {
        missed.merge(id, more, (a, b) -> new Missed(Math.max(a.epoch(), b.epoch()), a.unsealed() || b.unsealed()));
        if (missed.size() > MAX_MISSED) {
            Iterator<Missed> oldest = missed.values().iterator();
            forgotten = Math.max(forgotten, oldest.next().epoch());
            oldest.remove();
        }
    }

    synchronized void sealed(DataFileId id, long belowEpoch) {
        missed.computeIfPresent(
                id,
                (key, known) -> known.unsealed() ? new Missed(Math.max(known.epoch(), belowEpoch - 1), false) : known);
    }

    synchronized void forked(DataFileId original, DataFileId twin) {
        Missed known = missed.get(original);
        if (known != null) {
            note(twin, known);
        }
    }

    synchronized void deleted(DataFileId id) {
        missed.remove(id);
    }

    synchronized boolean missedSince(DataFileId id, long epoch) {
        Missed known = missed.get(id);
        return forgotten >= epoch || (known != null && (known.unsealed() || known.epoch() >= epoch));
    }

    /** Those past the limit are left out: a disk that fails so many is known by the rest. */
    public synchronized void fault(DataFileId id) {
        if (faults.size() < DataCalls.MAX_BATCH) {
            faults.add(id);
        }
    }

    /** Notes a fault unless the disk is only full, and returns the failure. */
    IOException failed(DataFileId id, IOException failure) {
        if (!(failure instanceof Disk.Full)) {
            fault(id);
        }
        return failure;
    }

    public synchronized List<DataFileId> takeFaults() {
        List<DataFileId> taken = List.copyOf(faults);
        faults.clear();
        return taken;
    }
}

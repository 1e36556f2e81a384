package io.pnfsd.mds.data;

import com.google.common.collect.ConcurrentHashMultiset;
import com.google.common.collect.Multiset;
import io.pnfsd.nfs.wire.FileId;
import java.util.List;

/** Keeps new writers from files whose replicas are being changed or forked. Several threads may hold one file. */
public final class Holds {
    /** Ends when it is closed. */
    public interface Hold extends AutoCloseable {
        @Override
        void close();
    }

    private final Multiset<FileId> held = ConcurrentHashMultiset.create();

    private final Multiset<Integer> volumes = ConcurrentHashMultiset.create();

    public Hold holdVolume(int volume) {
        volumes.add(volume);
        return () -> volumes.remove(volume);
    }

    public Hold hold(List<FileId> files) {
        held.addAll(files);
        return () -> files.forEach(held::remove);
    }

    boolean isHeld(FileId file) {
        return held.contains(file) || volumes.contains(file.volume());
    }
}

package io.pnfsd.ds.disk;

import io.pnfsd.cluster.identity.Durable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.concurrent.atomic.AtomicLong;

/** Makes the names in one directory durable. Files that are made at about the same time share a sync. */
final class Folder {
    /** A name that exists, and may not be on disk yet. */
    interface Name {
        void sync() throws IOException;
    }

    private final Path path;
    private final AtomicLong names = new AtomicLong();
    private volatile long synced;

    Folder(Path path) {
        this.path = path;
    }

    /** Call it after the name has been made. */
    Name newName() {
        long number = names.incrementAndGet();
        return () -> syncUpTo(number);
    }

    private void syncUpTo(long number) throws IOException {
        if (synced >= number) {
            return;
        }
        synchronized (this) {
            if (synced < number) {
                long covered = names.get();
                Durable.syncDirectory(path);
                synced = covered;
            }
        }
    }
}

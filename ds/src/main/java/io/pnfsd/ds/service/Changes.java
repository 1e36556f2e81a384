package io.pnfsd.ds.service;

import io.pnfsd.ds.disk.Disk;
import io.pnfsd.ds.files.DataFiles;
import io.pnfsd.layout.DataHandle;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.rpc.Recurring;
import io.pnfsd.nfs.wire.NfsException;
import io.pnfsd.nfs.wire.Status;
import java.io.IOException;
import org.slf4j.LoggerFactory;

/** The one place where a client's change that does not land is noted against its replica. */
final class Changes {
    interface Change {
        void run() throws IOException;
    }

    private Changes() {}

    /** A full disk gives NOSPC. A change that only unwinds is not missed, and neither is one that a fence has refused. */
    static void attempt(DataFiles files, DataHandle handle, Change change) throws IOException {
        boolean missed = true;
        try {
            change.run();
            missed = false;
        } catch (Blocking.OnEventLoop | Blocking.Suspended e) {
            missed = false;
            throw e;
        } catch (NfsException e) {
            missed = e.status() != Status.ACCESS && e.status() != Status.STALE;
            throw e;
        } catch (Disk.Full e) {
            LoggerFactory.getLogger(Changes.class).warn(Recurring.MARKER, "the disk is full: {}", e.getMessage());
            throw Status.NOSPC.error();
        } finally {
            if (missed) {
                files.troubles().missedWrite(handle);
            }
        }
    }
}

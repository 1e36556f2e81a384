package io.pnfsd.mds.inode;

import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.wire.FileId;

/** Tells one copy of a column from all others that its file has had. */
public record Replica(int column, int server, int serial) {
    public static Replica of(int server, DataFileId dataFile) {
        return new Replica(dataFile.column(), server, dataFile.serial());
    }

    public DataFileId dataFile(FileId file) {
        return new DataFileId(file, column, serial);
    }
}

package io.pnfsd.nrv.directory;

import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.Listing;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreError;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;

/** Some of a directory's entries. The cookie is the file system's own {@code d_off}, and so outlives a restart. */
record Page(List<Place> entries, long cookie, boolean end) {
    private static final int MAX_BUFFER_BYTES = 32 << 10;
    private static final int MIN_BUFFER_BYTES = 2 << 10;
    private static final int USUAL_ENTRY_BYTES = 48;
    private static final int D_OFF = 8;
    private static final int D_RECLEN = 16;
    private static final int D_NAME = 19;

    /** Returns false to stop before this name. */
    private interface Visitor {
        boolean take(byte[] name) throws NrvException;
    }

    /** Where a scan has stopped. */
    private record Stop(long cookie, boolean end) {}

    /** Gives 1 to {@code limit} entries, or none at the end. */
    static Page read(Descriptor directory, long cookie, int limit, int statxFlags) throws NrvException {
        List<Place> entries = new ArrayList<>();
        int bufferBytes = Math.min(MAX_BUFFER_BYTES, MIN_BUFFER_BYTES + limit * USUAL_ENTRY_BYTES);
        Stop stop = scan(directory, cookie, bufferBytes, name -> {
            if (entries.size() == limit) {
                return false;
            }
            peek(directory, name, statxFlags).ifPresent(entries::add);
            return true;
        });
        return new Page(entries, stop.cookie(), stop.end());
    }

    /** Whether the directory has exactly this name. It may have to read all of them. */
    static boolean lists(Descriptor directory, byte[] wanted) throws NrvException {
        return !scan(directory, Listing.START, MAX_BUFFER_BYTES, name -> !Arrays.equals(name, wanted))
                .end();
    }

    private static Stop scan(Descriptor directory, long cookie, int bufferBytes, Visitor visitor) throws NrvException {
        byte[] buffer = new byte[bufferBytes];
        ByteBuffer fields = ByteBuffer.wrap(buffer).order(ByteOrder.nativeOrder());
        long next = cookie;
        try (Descriptor.Io io = directory.open(FileKind.DIRECTORY, Linux.O_RDONLY)) {
            Linux.check(Linux.lseek(io.number(), cookie, Linux.SEEK_SET), directory.location());
            long filled;
            while ((filled = Linux.check(Linux.getdents64(io.number(), buffer, buffer.length), directory.location()))
                    > 0) {
                for (int at = 0; at < filled; at += fields.getChar(at + D_RECLEN)) {
                    byte[] name = Names.terminatedAt(buffer, at + D_NAME);
                    if (!Names.isDots(name) && !visitor.take(name)) {
                        return new Stop(next, false);
                    }
                    next = fields.getLong(at + D_OFF);
                }
            }
        }
        return new Stop(next, true);
    }

    private static Optional<Place> peek(Descriptor directory, byte[] name, int statxFlags) throws NrvException {
        try {
            return Optional.of(directory.peek(name, statxFlags));
        } catch (NrvException e) {
            // A name that has just gone shows in the directory's ctime. If that stands, the entry is damaged.
            Instant before = directory.place().stat().changed();
            if (e.error() != StoreError.NOT_FOUND) {
                throw e;
            } else if (directory.now().stat().changed().equals(before) && Moment.isLongPast(before)) {
                throw new NrvException(StoreError.IO, e.getMessage() + ", though its directory lists it");
            }
            return Optional.empty();
        }
    }
}

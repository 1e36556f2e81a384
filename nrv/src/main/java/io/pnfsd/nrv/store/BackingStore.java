package io.pnfsd.nrv.store;

import io.netty.buffer.ByteBuf;
import java.io.IOException;
import org.jspecify.annotations.Nullable;

/**
 * A volume that an NRV server offers. Its methods run on worker threads, many at once, and may wait for a disk. An
 * {@link NrvException} reaches the client as it is, and any other {@code IOException} as {@link StoreError#IO}.
 */
public interface BackingStore {
    /** The version of the file-system model: names, attributes and 4 KiB blocks as this package has them. */
    int VERSION = 1;

    /** Keeps a snapshot from being dropped until it is closed. */
    interface Hold extends AutoCloseable {
        /** With the usage as it is known now. */
        LockedSnapshot describe() throws IOException;

        /** Like {@link #close}, by a client that will not be back. A snapshot that was taken for it may go. */
        default void abandon() {
            close();
        }

        @Override
        void close();
    }

    VolumeInfo info() throws IOException;

    /**
     * Locks a snapshot, or throws {@link NrvStatus#LS}.
     *
     * @param name null for the default one
     * @param expected the snapshot that this client locked before. It decides over the name, and no other will do.
     */
    Hold lock(@Nullable String name, @Nullable Snapshot expected) throws IOException;

    FileAttributes attributes(Handle file) throws IOException;

    /** Throws {@link StoreError#NOT_FOUND} if the directory has no such name. */
    Node lookup(Handle directory, byte[] name) throws IOException;

    /** Gives 1 to {@code limit} names, or none at the end. */
    Listing list(Handle directory, long cookie, int limit) throws IOException;

    byte[] readLink(Handle link) throws IOException;

    /** Gives the page that starts after the first {@code skip} attributes. */
    AttributePage extendedAttributes(Handle file, int skip) throws IOException;

    /** Appends the blocks to a direct buffer, with zeros for holes, and returns whether they reach the file's end. */
    boolean read(Handle file, long firstBlock, int blocks, ByteBuf into) throws IOException;

    Gaps gaps(Handle file, long fromBlock) throws IOException;

    /** Throws {@link StoreError#READ_ONLY} unless the store takes changes. */
    default StoreChanges changes() throws IOException {
        throw new NrvException(StoreError.READ_ONLY, "the store is read-only");
    }
}

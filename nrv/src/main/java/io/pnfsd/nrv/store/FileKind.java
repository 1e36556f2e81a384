package io.pnfsd.nrv.store;

/** The type of a file. */
public enum FileKind {
    REGULAR,
    DIRECTORY,
    SYMLINK,
    BLOCK_DEVICE,
    CHARACTER_DEVICE,
    SOCKET,
    FIFO
}

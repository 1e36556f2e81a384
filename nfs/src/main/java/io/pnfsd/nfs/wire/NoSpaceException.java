package io.pnfsd.nfs.wire;

import java.io.IOException;
import java.io.UncheckedIOException;

/** An I/O error that clients are told as {@link Status#NOSPC}. */
public final class NoSpaceException extends IOException {
    private static final long serialVersionUID = 1;

    public NoSpaceException(String message, Throwable cause) {
        super(message, cause);
    }

    /** The status for any I/O error, checked or not. */
    public static Status statusOf(Exception failure) {
        Throwable cause = failure instanceof UncheckedIOException ? failure.getCause() : failure;
        return cause instanceof NoSpaceException ? Status.NOSPC : Status.IO;
    }
}

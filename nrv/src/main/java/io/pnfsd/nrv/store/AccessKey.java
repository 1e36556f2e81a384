package io.pnfsd.nrv.store;

/** A key that opens a volume. */
@SuppressWarnings("ArrayRecordComponent")
public record AccessKey(byte[] key, boolean mayWrite) {}

package io.pnfsd.mds.namespace;

/** Keeps what would get in the way of a change, such as a new delegation, from coming until it is closed. */
public interface Clearance extends AutoCloseable {
    Clearance NONE = () -> {};

    @Override
    void close();
}

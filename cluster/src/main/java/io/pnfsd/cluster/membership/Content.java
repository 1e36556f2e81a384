package io.pnfsd.cluster.membership;

/** What was found at a path in ZooKeeper. */
sealed interface Content<T> {
    record Missing<T>() implements Content<T> {}

    record Valid<T>(T value) implements Content<T> {}

    /** Not written by a holder of the secret, or not for this path. */
    record Forged<T>() implements Content<T> {}

    /** Closed to us by its ACL. */
    record Denied<T>() implements Content<T> {}

    /** Genuine, but not for this version to read or replace. */
    record Unsupported<T>(String problem) implements Content<T> {}
}

package io.pnfsd.cluster.membership;

/** The value of a {@link Setting}. Of two values for one subject, that with the higher revision stands. */
interface Revised {
    long revision();
}

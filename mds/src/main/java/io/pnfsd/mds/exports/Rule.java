package io.pnfsd.mds.exports;

import org.jspecify.annotations.Nullable;

/**
 * What some clients get of a path.
 *
 * @param grant null keeps them out, and so from any later rule
 * @param source the word to blame in an error
 */
record Rule(Clients clients, @Nullable Grant grant, Dialect dialect, Word source) {
    boolean grantsMoreThan(Rule other) {
        return grant != null && grant.exceeds(other.grant);
    }
}

package io.pnfsd.cluster.store;

import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;

/**
 * How far a store has come.
 *
 * @param term rises each time that its server starts
 * @param termId is drawn at random then, which tells the terms of two copies of a store apart
 * @param commits how many it has made in all its terms
 */
public record Position(long term, long termId, long commits) {
    /** What a witness has seen of a server that it has never met. */
    public static final Position NONE = new Position(0, 0, 0);

    public static Position decode(XdrIn in) {
        return new Position(in.getLong(), in.getLong(), in.getLong());
    }

    public void encode(XdrOut out) {
        out.putLong(term).putLong(termId).putLong(commits);
    }

    public boolean isInTermOf(Position other) {
        return term == other.term && termId == other.termId;
    }

    /** Whether it is in the same term, and no earlier. */
    public boolean reaches(Position other) {
        return isInTermOf(other) && commits >= other.commits;
    }

    @Override
    public String toString() {
        return "commit " + commits + " of term " + term;
    }
}

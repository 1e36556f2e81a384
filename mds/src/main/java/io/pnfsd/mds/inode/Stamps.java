package io.pnfsd.mds.inode;

import java.time.Instant;

/** A file's three times, and its change attribute, which comes from a counter and only rises. */
public record Stamps(Instant accessed, Instant modified, Instant changed, long change) {
    public static Stamps born(Moment moment) {
        return new Stamps(moment.time(), moment.time(), moment.time(), moment.change());
    }

    public Stamps changedAt(Moment moment) {
        return new Stamps(accessed, modified, moment.time(), moment.change());
    }

    /** For a file that only shows differently now, as more of it is known. */
    public Stamps correctedAt(Moment moment) {
        return new Stamps(accessed, modified, changed, moment.change());
    }

    public Stamps modifiedAt(Moment moment) {
        return new Stamps(accessed, moment.time(), moment.time(), moment.change());
    }
}

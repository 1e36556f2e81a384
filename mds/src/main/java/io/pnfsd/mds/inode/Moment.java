package io.pnfsd.mds.inode;

import java.time.Instant;

/** When a change happens, by the clock and by the counter. */
public record Moment(Instant time, long change) {}

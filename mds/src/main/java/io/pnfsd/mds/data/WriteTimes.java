package io.pnfsd.mds.data;

import com.google.common.collect.Comparators;
import io.pnfsd.cluster.control.Finding;
import io.pnfsd.cluster.control.Report;
import java.time.Duration;
import java.time.Instant;

/** Tells whether a DS has news of a write, and when that was. The clocks of the DS and the MDS may differ, and either may be set. */
final class WriteTimes {
    private WriteTimes() {}

    /** A DS that has closed the file or restarted has lost the serial, and then only its own times are compared. */
    static boolean showsNewWrite(Finding finding, Report seen) {
        Report report = finding.report();
        Instant modified = report.modified();
        boolean isSinceClockWentBack = seen.modified().isAfter(finding.foundAt())
                && !modified.isAfter(finding.foundAt())
                && modified.isAfter(Instant.EPOCH);
        return (report.writes() != 0 && report.writes() != seen.writes())
                || modified.isAfter(seen.modified())
                || isSinceClockWentBack;
    }

    /**
     * The time of the last write by the MDS's clock. The DS has answered between {@code asked} and {@code now}, so its clock is
     * off by as much as it was outside that span.
     */
    static Instant onOwnClock(Finding finding, Instant asked, Instant now) {
        Instant found = Comparators.min(Comparators.max(finding.foundAt(), asked), now);
        return Comparators.min(found, found.minus(Duration.between(finding.writtenAt(), finding.foundAt())));
    }

    /** The mtime after a write. It goes back only from the future. */
    static Instant next(Instant mtime, Instant written, Instant now) {
        return mtime.isAfter(now) ? written : Comparators.max(written, mtime.plusNanos(1));
    }
}

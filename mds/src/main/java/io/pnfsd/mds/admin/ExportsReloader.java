package io.pnfsd.mds.admin;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.cluster.control.ExportCalls;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.mds.clients.Passes;
import io.pnfsd.mds.exports.Exports;
import io.pnfsd.mds.exports.ExportsSource;
import io.pnfsd.mds.names.ClientNames;
import io.pnfsd.mds.pool.PoolReloader;
import io.pnfsd.mds.pool.Roster;
import io.pnfsd.mds.volume.Volumes;
import io.pnfsd.nfs.list.Few;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Puts new exports in force: on SIGHUP, on {@code exports reload}, and when a host or a netgroup has changed.
 * A reload takes {@code -p} along, as each must suit the other.
 */
public final class ExportsReloader {
    /** Between calls of {@link #followNames}. */
    public static final Duration NAMES_PAUSE = Duration.ofMinutes(2);

    private static final Logger LOG = LoggerFactory.getLogger(ExportsReloader.class);

    private final Volumes volumes;
    private final ClientNames names;
    private final Passes passes;
    private final PoolReloader pool;
    private volatile ExportsSource source;

    public ExportsReloader(ExportsSource source, Volumes volumes, ClientNames names, Passes passes, PoolReloader pool) {
        this.source = source;
        this.volumes = volumes;
        this.names = names;
        this.passes = passes;
        this.pool = pool;
        source.table().warnings().forEach(LOG::warn);
    }

    public void reloadIfAsked() {
        if (source.takeReloadRequest()) {
            try {
                reload();
            } catch (IOException logged) {
                // A signal has no sender to tell.
            }
        }
    }

    public synchronized void followNames() {
        try {
            ExportsSource next = source.lookUpAgain();
            if (changed(source.table(), next.table()) > 0
                    || !next.table().warnings().equals(source.table().warnings())) {
                ExportCalls.Reload done = install(next, pool.pool().roster());
                LOG.info("names in the exports have changed their meaning: {}", done.summary());
            }
        } catch (IOException | IllegalArgumentException e) {
            LOG.error("names in the exports have changed, but cannot be followed: {}", e.getMessage());
        }
    }

    @CanIgnoreReturnValue
    synchronized ExportCalls.Reload reload() throws IOException {
        try {
            ExportsSource next = source.readAgain();
            Roster roster = pool.readAgain();
            names.doubtAll();
            ExportCalls.Reload done = install(next, roster);
            LOG.info("reloaded the exports: {}", done.summary());
            return done;
        } catch (IOException | IllegalArgumentException e) {
            String message = "the exports stay as they were: " + e.getMessage();
            LOG.error("{}", Printable.of(message));
            throw new IOException(message, e);
        }
    }

    /** Every change of the table passes here. */
    private ExportCalls.Reload install(ExportsSource nextSource, Roster roster) throws IOException {
        Exports old = source.table();
        Exports next = nextSource.table();
        pool.check(roster, next.paths());
        volumes.export(next);
        source = nextSource;
        // First, as a DS that the new list adds cannot be reached yet, and has no handles to refuse.
        List<String> untold = Few.map(passes.enforce(), link -> link.info().name());
        List<String> warnings = new ArrayList<>(next.warnings());
        warnings.addAll(pool.install(roster));
        int kept = (int) next.paths().stream().filter(old.paths()::contains).count();
        var done = new ExportCalls.Reload(
                next.paths().size() - kept, changed(old, next), old.paths().size() - kept, warnings, untold);
        done.allWarnings().forEach(warning -> LOG.warn("{}", Printable.of(warning)));
        return done;
    }

    private static int changed(Exports old, Exports next) {
        return (int) next.paths().stream()
                .filter(path -> old.paths().contains(path) && !old.rulesOf(path).equals(next.rulesOf(path)))
                .count();
    }
}

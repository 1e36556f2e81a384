package io.pnfsd.mds.admin;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.cluster.control.ExportCalls;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.mds.clients.Passes;
import io.pnfsd.mds.exports.Exports;
import io.pnfsd.mds.exports.ExportsSource;
import io.pnfsd.mds.names.ClientNames;
import io.pnfsd.mds.volume.Volumes;
import java.io.IOException;
import java.time.Duration;
import java.util.List;
import java.util.function.Consumer;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Puts new exports in force: on SIGHUP, on {@code exports reload}, and when a host or a netgroup has changed. */
public final class ExportsReloader {
    /** Between calls of {@link #followNames}. */
    public static final Duration NAMES_PAUSE = Duration.ofMinutes(2);

    private static final Logger LOG = LoggerFactory.getLogger(ExportsReloader.class);

    private final Volumes volumes;
    private final ClientNames names;
    private final Passes passes;
    private final Consumer<List<String>> checkPaths;
    private volatile ExportsSource source;

    /** {@code checkPaths} throws {@code IllegalArgumentException} if the MDS could not start with these volumes. */
    public ExportsReloader(
            ExportsSource source,
            Volumes volumes,
            ClientNames names,
            Passes passes,
            Consumer<List<String>> checkPaths) {
        this.source = source;
        this.volumes = volumes;
        this.names = names;
        this.passes = passes;
        this.checkPaths = checkPaths;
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
                ExportCalls.Reload done = install(next);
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
            names.doubtAll();
            ExportCalls.Reload done = install(next);
            LOG.info("reloaded the exports: {}", done.summary());
            return done;
        } catch (IOException | IllegalArgumentException e) {
            String message = "the exports stay as they were: " + e.getMessage();
            LOG.error("{}", Printable.of(message));
            throw new IOException(message, e);
        }
    }

    /** Every change of the table passes here. */
    private ExportCalls.Reload install(ExportsSource nextSource) throws IOException {
        Exports old = source.table();
        Exports next = nextSource.table();
        checkPaths.accept(next.paths());
        volumes.export(next);
        source = nextSource;
        int kept = (int) next.paths().stream().filter(old.paths()::contains).count();
        var done = new ExportCalls.Reload(
                next.paths().size() - kept,
                changed(old, next),
                old.paths().size() - kept,
                next.warnings(),
                passes.enforce().stream().map(link -> link.info().name()).toList());
        done.allWarnings().forEach(warning -> LOG.warn("{}", Printable.of(warning)));
        return done;
    }

    private static int changed(Exports old, Exports next) {
        return (int) next.paths().stream()
                .filter(path -> old.paths().contains(path) && !old.rulesOf(path).equals(next.rulesOf(path)))
                .count();
    }
}

package io.pnfsd.deploy.admin;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.text.Plural;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.deploy.console.Console;
import io.pnfsd.mds.exports.ExportPath;
import java.io.IOException;
import java.util.List;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code pnfsd scrub}. */
@Command(
        description = "Check stored data against its checksums, and heal what is damaged from a good replica.",
        sortOptions = false,
        sortSynopsis = false)
public final class ScrubCommand implements Callable<Integer> {
    private final Console console;

    @Parameters(arity = "0..1", paramLabel = "/VOLUME", description = "The volume's path (default: every volume).")
    @Nullable
    String volume;

    @Option(
            names = "--wait",
            description = "Return once it has checked and healed, and fail if a file has no good replica.")
    boolean waits;

    @Mixin
    AdminOptions cluster = new AdminOptions();

    public ScrubCommand(Console console) {
        this.console = console;
    }

    @Override
    public Integer call() throws IOException {
        String chosen = volume == null ? null : ExportPath.normalise(volume);
        long lost = 0;
        try (Admin admin = cluster.open(console)) {
            List<String> paths = chosen != null
                    ? List.of(chosen)
                    : admin.call(AdminCalls.STATUS, true).volumes().stream()
                            .map(AdminCalls.VolumeStatus::path)
                            .toList();
            for (String path : paths) {
                admin.call(AdminCalls.SCRUB, path);
            }
            for (String path : paths) {
                if (waits) {
                    lost += report(path, await(admin, path));
                } else {
                    console.out()
                            .println(Printable.of(path) + " is being scrubbed; 'pnfsd status' shows how far that is");
                }
            }
        }
        if (lost > 0) {
            throw new IOException("the scrub found no good replica of " + Plural.of(lost, "file")
                    + ", and reading the damaged parts gives an I/O error; restore them from a backup");
        }
        return 0;
    }

    private AdminCalls.ScrubStatus await(Admin admin, String path) throws IOException {
        try (Follower follower = new Follower(admin, console)) {
            for (String progress = path; ; ) {
                AdminCalls.Scrubs now = follower.next(progress, AdminCalls.SCRUBS, path);
                if (now.running() != null) {
                    progress = path + ": " + now.running().summary();
                } else if (now.last() != null) {
                    return now.last();
                } else {
                    throw new IOException(path + " has been deleted");
                }
            }
        }
    }

    private long report(String path, AdminCalls.ScrubStatus scrub) {
        scrub.lost().forEach(file -> console.out().println("no good replica: " + Printable.of(file.path())));
        if (scrub.lostFiles() > scrub.lost().size()) {
            console.out()
                    .println("and " + (scrub.lostFiles() - scrub.lost().size())
                            + " more, whose numbers are in the metadata server's log");
        }
        console.out().println(Printable.of(path) + ": " + scrub.summary());
        return scrub.lostFiles();
    }
}

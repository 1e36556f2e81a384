package io.pnfsd.deploy.admin;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.control.SnapshotCalls;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.deploy.console.Console;
import io.pnfsd.deploy.console.Shell;
import io.pnfsd.mds.exports.ExportPath;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code pnfsd volume clone}. */
@Command(
        description = "Make a new or empty volume a writable copy of a snapshot, at once.",
        sortOptions = false,
        sortSynopsis = false)
final class CloneCommand implements Callable<Integer> {
    private final Console console;

    @Parameters(paramLabel = "/VOLUME", description = "The new volume's path.")
    String volume = "";

    @Option(
            names = "--from",
            required = true,
            paramLabel = "/OTHER@SNAPSHOT",
            description = "The snapshot to start from.")
    String from = "";

    @Mixin
    AdminOptions cluster = new AdminOptions();

    CloneCommand(Console console) {
        this.console = console;
    }

    @Override
    public Integer call() throws IOException {
        var request = new SnapshotCalls.CloneRequest(ExportPath.normalise(volume), SnapshotCalls.Named.parse(from));
        AdminCalls.VolumeStatus clone;
        try (Admin admin = cluster.open(console)) {
            clone = admin.call(SnapshotCalls.CLONE, request);
        }
        console.out()
                .println(Printable.of(
                        clone.path() + " is ready. " + from + " can be deleted once this returns: pnfsd volume fill "
                                + Shell.quote(clone.path()) + " --wait"));
        VolumeCommands.warnIfHidden(console, clone);
        return 0;
    }
}

package io.pnfsd.deploy.admin;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.cluster.text.Sizes;
import io.pnfsd.deploy.console.Console;
import io.pnfsd.mds.exports.ExportPath;
import java.io.IOException;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code pnfsd volume fill}. */
@Command(
        description = "Fetch all that a sparse volume lacks, in the background.",
        sortOptions = false,
        sortSynopsis = false)
final class FillCommand implements Callable<Integer> {
    private final Console console;

    @Parameters(paramLabel = "/VOLUME", description = "The volume's path.")
    String volume = "";

    @Option(
            names = "--rate",
            paramLabel = "SIZE",
            description = "Fetch at most this much each second, such as 50M (default: no limit).")
    @Nullable
    String rate;

    @Option(names = "--wait", description = "Return once the volume no longer needs its backing store.")
    boolean waits;

    @Option(
            names = "--abandon-unreadable",
            description = "Give up, for good, what is in the directories that the backing store refuses to list.")
    boolean abandons;

    @Mixin
    AdminOptions cluster = new AdminOptions();

    FillCommand(Console console) {
        this.console = console;
    }

    @Override
    public Integer call() throws IOException {
        var request = new AdminCalls.FillRequest(
                ExportPath.normalise(volume), rate == null ? 0 : Sizes.parse("--rate", rate), abandons);
        AdminCalls.VolumeStatus status;
        try (Admin admin = cluster.open(console)) {
            status = admin.call(AdminCalls.FILL, request);
            if (waits) {
                status = awaitFull(admin, status);
            }
        }
        AdminCalls.RestoreStatus restore = status.restore();
        console.out()
                .println(Printable.of(status.path()
                        + (restore == null
                                ? " is full, and needs no backing store"
                                : " is filling: " + VolumeCommands.describe(status, restore))));
        VolumeCommands.warn(console, status);
        return 0;
    }

    private AdminCalls.VolumeStatus awaitFull(Admin admin, AdminCalls.VolumeStatus first) throws IOException {
        try (Follower follower = new Follower(admin, console)) {
            for (AdminCalls.VolumeStatus status = first; ; ) {
                AdminCalls.RestoreStatus restore = status.restore();
                if (status.fsid() != first.fsid()) {
                    throw new IOException(first.path() + " has been deleted");
                }
                if (restore == null) {
                    return status;
                }
                if (restore.stopped() != null) {
                    throw new IOException(status.path() + " is still sparse: " + restore.stopped());
                }
                String progress = restore.sourceIsUp()
                        ? VolumeCommands.describe(status, restore)
                        : "waiting for the backing store";
                status = follower.next(progress, AdminCalls.VOLUME, first.path());
            }
        }
    }
}

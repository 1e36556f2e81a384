package io.pnfsd.deploy.admin;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.control.AdminCalls.MirrorChange;
import io.pnfsd.cluster.control.AdminCalls.VolumeStatus;
import io.pnfsd.cluster.text.Plural;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.deploy.console.Console;
import io.pnfsd.deploy.console.Range;
import io.pnfsd.mds.exports.ExportPath;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

/** {@code pnfsd mirror set}. */
@Command(
        description = "Set how many copies a volume keeps. Existing files gain or lose theirs in the background.",
        sortOptions = false,
        sortSynopsis = false)
public final class MirrorSetCommand implements Callable<Integer> {
    @Command(description = "Change a volume's mirror level.", synopsisSubcommandLabel = "COMMAND")
    private static final class Group {}

    private final Console console;

    @Parameters(index = "0", paramLabel = "/VOLUME", description = "The volume's path.")
    String volume = "";

    @Parameters(index = "1", paramLabel = "N", description = "The mirror level, 1 to 4.")
    int level;

    @Mixin
    AdminOptions cluster = new AdminOptions();

    private MirrorSetCommand(Console console) {
        this.console = console;
    }

    /** {@code pnfsd mirror}, with this command under it. */
    public static CommandLine group(Console console) {
        return new CommandLine(new Group()).addSubcommand("set", new MirrorSetCommand(console));
    }

    @Override
    public Integer call() throws IOException {
        var change = new MirrorChange(ExportPath.normalise(volume), Range.MIRROR_LEVEL.check(level));
        try (Admin admin = cluster.open(console)) {
            VolumeStatus changed = admin.call(AdminCalls.SET_MIRROR_LEVEL, change);
            console.out()
                    .println(Printable.of(changed.path() + " has mirror level " + changed.mirrorLevel()
                            + " and the " + changed.layout() + " layout"
                            + (changed.problem() == null ? "" : ", but cannot be written yet: " + changed.problem())));
            console.out()
                    .println(
                            changed.degradedFiles() == 0
                                    ? "No file lacks a copy, and any surplus ones are deleted in the background."
                                    : "Copies are being made for " + Plural.of(changed.degradedFiles(), "file")
                                            + " in the background; 'pnfsd status' shows how many are left.");
            if (changed.repairProblem() != null) {
                console.out().println(Printable.of("Warning: " + changed.repairProblem()));
            }
        }
        return 0;
    }
}

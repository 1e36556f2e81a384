package io.pnfsd.deploy.admin;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.text.Sizes;
import io.pnfsd.deploy.console.Console;
import picocli.CommandLine;
import picocli.CommandLine.Command;

/** {@code pnfsd volume}. */
@Command(description = "Restore, clone, cache, share or delete a volume.", synopsisSubcommandLabel = "COMMAND")
public final class VolumeCommands {
    private VolumeCommands() {}

    public static CommandLine group(Console console) {
        return new CommandLine(new VolumeCommands())
                .addSubcommand("restore", new RestoreCommand(console))
                .addSubcommand("fill", new FillCommand(console))
                .addSubcommand("acls", new AclsCommand(console))
                .addSubcommand("clone", new CloneCommand(console))
                .addSubcommand("cache", new CacheCommand(console))
                .addSubcommand("share", new ShareCommand(console))
                .addSubcommand("source", new SourceCommand(console))
                .addSubcommand("delete", new DeleteCommand(console));
    }

    /** One line on what a sparse volume still lacks. */
    static String describe(AdminCalls.VolumeStatus volume, AdminCalls.RestoreStatus restore) {
        String atLeast = restore.totalIsExact() ? "" : "at least ";
        return "%s%s of %s%s ABSENT, in %d files and %d unread directories"
                .formatted(
                        atLeast,
                        Sizes.format(volume.absentBytes()),
                        atLeast,
                        Sizes.format(restore.totalBytes()),
                        restore.absentFiles(),
                        restore.absentDirectories());
    }

    static void warnIfHidden(Console console, AdminCalls.VolumeStatus volume) {
        if (!volume.exported()) {
            console.error("warning: no client can mount " + volume.path()
                    + " until it is in the exports file; add it, and run 'pnfsd exports reload'");
        }
    }

    static void warn(Console console, AdminCalls.VolumeStatus volume) {
        volume.warnings().forEach(warning -> console.error("warning: " + volume.path() + ": " + warning));
    }
}

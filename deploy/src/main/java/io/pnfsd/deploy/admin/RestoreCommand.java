package io.pnfsd.deploy.admin;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.deploy.console.Console;
import io.pnfsd.deploy.console.Shell;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code pnfsd volume restore}. */
@Command(description = "Make a new or empty volume show a backup, at once.", sortOptions = false, sortSynopsis = false)
final class RestoreCommand implements Callable<Integer> {
    private final Console console;

    @Parameters(paramLabel = "/VOLUME", description = "The volume's path.")
    String volume = "";

    @Mixin
    SourceOptions from = new SourceOptions();

    @Option(
            names = "--fill",
            paramLabel = "background|on-demand",
            description = "Fetch everything (the default), or only what clients use.")
    String fill = "background";

    @Mixin
    AdminOptions cluster = new AdminOptions();

    RestoreCommand(Console console) {
        this.console = console;
    }

    @Override
    public Integer call() throws IOException {
        if (!fill.equals("background") && !fill.equals("on-demand")) {
            throw new IllegalArgumentException("--fill '" + fill + "' is not known; use background or on-demand");
        }
        boolean background = fill.equals("background");
        AdminCalls.VolumeStatus restored;
        try (Admin admin = cluster.open(console)) {
            restored = admin.call(
                    AdminCalls.RESTORE, new AdminCalls.RestoreRequest(from.request(volume, admin), background));
        }
        console.out()
                .println(Printable.of(
                        restored.path() + " is ready. Keep the backing store until this returns: pnfsd volume fill "
                                + Shell.quote(restored.path()) + " --wait"));
        VolumeCommands.warnIfHidden(console, restored);
        VolumeCommands.warn(console, restored);
        return 0;
    }
}

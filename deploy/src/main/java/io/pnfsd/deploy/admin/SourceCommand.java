package io.pnfsd.deploy.admin;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.deploy.console.Console;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Parameters;

/** {@code pnfsd volume source}. */
@Command(
        description = "Give a sparse volume or a cache the new address or secret of its backing store.",
        sortOptions = false,
        sortSynopsis = false)
final class SourceCommand implements Callable<Integer> {
    private final Console console;

    @Parameters(paramLabel = "/VOLUME", description = "The volume's path.")
    String volume = "";

    @Mixin
    SourceOptions from = new SourceOptions();

    @Mixin
    AdminOptions cluster = new AdminOptions();

    SourceCommand(Console console) {
        this.console = console;
    }

    @Override
    public Integer call() throws IOException {
        try (Admin admin = cluster.open(console)) {
            AdminCalls.SourceRequest request = from.request(volume, admin);
            AdminCalls.VolumeStatus changed = admin.call(AdminCalls.REDIRECT, request);
            console.out().println(Printable.of(changed.path() + " now fetches from " + request.url()));
        }
        return 0;
    }
}

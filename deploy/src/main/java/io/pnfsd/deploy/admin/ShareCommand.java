package io.pnfsd.deploy.admin;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pnfsd.cluster.control.SnapshotCalls;
import io.pnfsd.deploy.console.Console;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code pnfsd volume share}. */
@Command(
        description = "Print a secret with which another cluster can restore or cache this one volume.",
        sortOptions = false,
        sortSynopsis = false)
final class ShareCommand implements Callable<Integer> {
    private final Console console;

    @Parameters(paramLabel = "/VOLUME", description = "The volume's path.")
    String volume = "";

    @Option(names = "--writable", description = "Let its holder change every file of the volume too.")
    boolean writable;

    @Option(names = "--revoke", description = "First make the volume's earlier secrets useless.")
    boolean revoke;

    @Mixin
    AdminOptions cluster = new AdminOptions();

    ShareCommand(Console console) {
        this.console = console;
    }

    @Override
    public Integer call() throws IOException {
        try (Admin admin = cluster.open(console)) {
            String sealed = admin.call(SnapshotCalls.SHARE, new SnapshotCalls.ShareRequest(volume, writable, revoke));
            console.out().println(new String(admin.secret().unseal(sealed), UTF_8));
        }
        return 0;
    }
}

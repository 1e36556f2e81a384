package io.pnfsd.deploy.admin;

import com.google.common.base.Suppliers;
import com.google.common.net.InetAddresses;
import io.pnfsd.cluster.control.ExportCalls;
import io.pnfsd.cluster.control.ExportCalls.Report;
import io.pnfsd.cluster.control.ExportCalls.Row;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.deploy.console.Console;
import io.pnfsd.deploy.console.Json;
import io.pnfsd.mds.exports.Exports;
import io.pnfsd.mds.exports.Listing;
import io.pnfsd.mds.names.ClientNames;
import io.pnfsd.mds.names.SystemResolver;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.function.Supplier;
import picocli.CommandLine;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code pnfsd exports}. */
@Command(description = "Check, list or reload the exports.", synopsisSubcommandLabel = "COMMAND")
public final class ExportsCommands {
    private ExportsCommands() {}

    public static CommandLine group(Console console) {
        return new CommandLine(new ExportsCommands())
                .addSubcommand("check", new Check(console))
                .addSubcommand("list", new Show(console))
                .addSubcommand("reload", new Reload(console));
    }

    @Command(
            description = "Show who would get what from an exports file. It needs no server.",
            sortOptions = false,
            sortSynopsis = false)
    @SuppressWarnings("NullAway.Init") // Picocli sets what is required.
    private static final class Check implements Callable<Integer> {
        private final Console console;

        @Parameters(paramLabel = "FILE", description = "The exports file. FILE.d/*.exports are read after it.")
        Path file;

        @Mixin
        ExportsOutput output = new ExportsOutput();

        Check(Console console) {
            this.console = console;
        }

        @Override
        public Integer call() throws IOException {
            InetAddress client = output.client();
            Exports exports = Exports.read(file, new SystemResolver());
            var listing = new Listing(exports, exports.paths());
            output.print(
                    new Report(client == null ? listing.all() : rowsOf(client, listing), exports.warnings()), console);
            return 0;
        }

        private static List<Row> rowsOf(InetAddress client, Listing listing) {
            Supplier<List<String>> names = Suppliers.memoize(() -> {
                try {
                    return ClientNames.confirmed(new SystemResolver(), client);
                } catch (IOException e) {
                    throw new UncheckedIOException(new IOException(
                            "cannot look up the name of " + InetAddresses.toAddrString(client)
                                    + ", which a wildcard needs; check this host's name service",
                            e));
                }
            });
            return listing.of(client, unused -> names.get());
        }
    }

    @Command(description = "Show who gets what from the running server.", sortOptions = false, sortSynopsis = false)
    private static final class Show implements Callable<Integer> {
        private final Console console;

        @Mixin
        ExportsOutput output = new ExportsOutput();

        @Mixin
        AdminOptions cluster = new AdminOptions();

        Show(Console console) {
            this.console = console;
        }

        @Override
        public Integer call() throws IOException {
            InetAddress address = output.client();
            String client = address == null ? null : InetAddresses.toAddrString(address);
            try (Admin admin = cluster.open(console)) {
                List<Row> rows = new ArrayList<>();
                ExportCalls.Page page = admin.call(ExportCalls.LIST, new ExportCalls.Query(0, client));
                long edition = page.edition();
                while (!page.part().exports().isEmpty()) {
                    rows.addAll(page.part().exports());
                    page = admin.call(ExportCalls.LIST, new ExportCalls.Query(rows.size(), client));
                    if (page.edition() != edition) {
                        throw new IOException("the exports changed while they were being listed; try again");
                    }
                }
                output.print(new Report(rows, page.part().warnings()), console);
            }
            return 0;
        }
    }

    @Command(
            description =
                    "Read the exports file and the settings file's pool again, as SIGHUP does. After an error, nothing changes.",
            sortOptions = false,
            sortSynopsis = false)
    private static final class Reload implements Callable<Integer> {
        private final Console console;

        @Option(names = "--json", description = "Print JSON.")
        boolean json;

        @Mixin
        AdminOptions cluster = new AdminOptions();

        Reload(Console console) {
            this.console = console;
        }

        @Override
        public Integer call() throws IOException {
            try (Admin admin = cluster.open(console)) {
                ExportCalls.Reload done = admin.call(ExportCalls.RELOAD, true);
                ExportsOutput.warn(done.allWarnings(), console);
                console.out().println(json ? Json.of(done) : Printable.of("reloaded the exports: " + done.summary()));
            }
            return 0;
        }
    }
}

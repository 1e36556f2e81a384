package io.pnfsd.deploy.admin;

import static java.util.Objects.requireNonNull;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.control.CacheCalls;
import io.pnfsd.cluster.text.Plural;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.cluster.text.Sizes;
import io.pnfsd.deploy.console.Console;
import java.io.IOException;
import java.util.concurrent.Callable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;
import picocli.CommandLine.Parameters;

/** {@code pnfsd volume cache}. */
@Command(
        description = "Make a new or empty volume a cache of a live volume elsewhere, or resize one.",
        sortOptions = false,
        sortSynopsis = false)
final class CacheCommand implements Callable<Integer> {
    private final Console console;

    @Parameters(paramLabel = "/VOLUME", description = "The volume's path.")
    String volume = "";

    @Mixin
    SourceOptions from = new SourceOptions();

    @Option(
            names = "--size",
            required = true,
            paramLabel = "SIZE",
            description = "How much data to keep on the data servers, such as 200G.")
    String size = "";

    @Mixin
    AdminOptions cluster = new AdminOptions();

    CacheCommand(Console console) {
        this.console = console;
    }

    @Override
    public Integer call() throws IOException {
        long sizeBytes = Sizes.parse("--size", size);
        AdminCalls.VolumeStatus started;
        try (Admin admin = cluster.open(console)) {
            started = admin.call(CacheCalls.START, new CacheCalls.Request(from.request(volume, admin), sizeBytes));
        }
        console.out().println(describe(started, requireNonNull(started.cache())));
        VolumeCommands.warnIfHidden(console, started);
        VolumeCommands.warn(console, started);
        return 0;
    }

    static String describe(AdminCalls.VolumeStatus volume, CacheCalls.CacheStatus cache) {
        return Printable.of("%s is a %scache of %s: %s of %s used, by %s."
                .formatted(
                        volume.path(),
                        cache.writable() ? "" : "read-only ",
                        cache.origin(),
                        Sizes.format(cache.cachedBytes()),
                        Sizes.format(cache.sizeBytes()),
                        Plural.of(cache.cachedFiles(), "file")));
    }
}

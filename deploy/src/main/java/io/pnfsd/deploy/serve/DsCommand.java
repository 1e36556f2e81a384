package io.pnfsd.deploy.serve;

import io.pnfsd.cluster.address.Advertised;
import io.pnfsd.cluster.address.BindAddresses;
import io.pnfsd.cluster.identity.Secret;
import io.pnfsd.cluster.membership.ZooKeeperAddress;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.cluster.text.Sizes;
import io.pnfsd.deploy.console.Console;
import io.pnfsd.ds.DataServer;
import io.pnfsd.ds.files.Capacity;
import java.io.IOException;
import java.util.concurrent.Callable;
import org.jspecify.annotations.Nullable;
import picocli.CommandLine.Command;
import picocli.CommandLine.Mixin;
import picocli.CommandLine.Option;

/** {@code pnfsd ds}. */
@Command(description = "Run a data server.", sortOptions = false, sortSynopsis = false)
public final class DsCommand implements Callable<Integer> {
    private static final int MAX_NAME_LENGTH = 255;

    private final Console console;

    @Mixin
    NodeOptions node = new NodeOptions();

    @Option(names = "--name", paramLabel = "N", description = "Its name in status and logs (default host:port).")
    @Nullable
    String name;

    @Option(
            names = "--capacity",
            paramLabel = "SIZE",
            description = "The most to store, such as 200M or 4T (default: all of the disk).")
    @Nullable
    String capacity;

    @Option(
            names = "--advertise",
            paramLabel = "HOST[:PORT]",
            description = "Where clients reach it through NAT or a port mapping. They also use PORT + 3.")
    @Nullable
    String advertise;

    @Mixin
    NfsdOptions nfsd = new NfsdOptions();

    public DsCommand(Console console) {
        this.console = console;
    }

    @Override
    public Integer call() throws IOException {
        nfsd.check(console);
        int port = node.port();
        ZooKeeperAddress zooKeeper = node.zooKeeper();
        long capacityBytes = capacity == null ? Capacity.UNLIMITED : Sizes.parse("--capacity", capacity);
        if (name != null
                && (name.isBlank()
                        || name.length() > MAX_NAME_LENGTH
                        || !Printable.of(name).equals(name))) {
            throw new IllegalArgumentException(
                    "--name is not usable; give 1 to " + MAX_NAME_LENGTH + " printable characters");
        }
        BindAddresses addresses = node.addresses()
                .advertising(advertise == null ? null : Advertised.parse(advertise, port, Ports.NODE.max()));
        var settings = new DataServer.Settings(
                node.directory,
                zooKeeper,
                Secret.read(node.secretFile),
                addresses,
                port,
                name == null ? addresses.defaultName(port) : name,
                capacityBytes,
                nfsd.workers(DataServer.USUAL_WORKERS));
        Ports.requireFreeForDs(addresses, port);
        return Foreground.run(DataServer.start(settings), console);
    }
}

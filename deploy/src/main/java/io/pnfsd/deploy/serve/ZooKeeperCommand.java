package io.pnfsd.deploy.serve;

import io.pnfsd.cluster.address.BindAddresses;
import io.pnfsd.cluster.membership.ZooKeeperAddress;
import io.pnfsd.cluster.membership.ZooKeeperService;
import io.pnfsd.cluster.node.Lifetime;
import io.pnfsd.deploy.console.Console;
import io.pnfsd.deploy.console.Range;
import java.io.IOException;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.Callable;
import org.slf4j.LoggerFactory;
import picocli.CommandLine.Command;
import picocli.CommandLine.Option;

/** {@code pnfsd zookeeper}. */
@Command(
        description = "Run a ZooKeeper server, for a cluster that has no ensemble.",
        sortOptions = false,
        sortSynopsis = false)
@SuppressWarnings("NullAway.Init") // Picocli sets what is required.
public final class ZooKeeperCommand implements Callable<Integer> {
    private final Console console;

    @Option(names = "--dir", required = true, paramLabel = "D", description = "Where it keeps its data.")
    Path directory;

    @Option(
            names = {"-h", "--bind"},
            paramLabel = "IP",
            description = "Bind this address instead of loopback. May repeat.")
    List<String> hosts = new ArrayList<>();

    @Option(names = "--port", paramLabel = "P", description = "The port (default 2181).")
    int port = ZooKeeperAddress.DEFAULT_PORT;

    public ZooKeeperCommand(Console console) {
        this.console = console;
    }

    @Override
    public Integer call() throws IOException {
        new Range("--port", 1, Ports.MAX).check(port);
        BindAddresses addresses = hosts.isEmpty() ? BindAddresses.loopback() : BindAddresses.of(hosts);
        Ports.requireFree(addresses, port);
        Lifetime server = new Lifetime();
        Foreground.watch(
                server.own(ZooKeeperService.start(directory, addresses, port)).failure(), server);
        LoggerFactory.getLogger(ZooKeeperCommand.class).info("ZooKeeper serves at {}", addresses.defaultName(port));
        return Foreground.run(server, console);
    }
}

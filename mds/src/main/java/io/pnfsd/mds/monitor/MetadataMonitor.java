package io.pnfsd.mds.monitor;

import static java.util.stream.Collectors.toMap;

import io.pnfsd.cluster.address.BindAddresses;
import io.pnfsd.cluster.control.ControlService;
import io.pnfsd.cluster.control.MonitorCalls;
import io.pnfsd.cluster.http.Page;
import io.pnfsd.cluster.identity.Secret;
import io.pnfsd.cluster.monitor.Metrics;
import io.pnfsd.cluster.monitor.Metrics.Row;
import io.pnfsd.cluster.monitor.Monitored;
import io.pnfsd.cluster.monitor.ProtocolMetrics;
import io.pnfsd.cluster.node.Lifetime;
import io.pnfsd.cluster.store.WatchedStore;
import io.pnfsd.mds.admin.ClientAdministration;
import io.pnfsd.mds.admin.VolumeAdministration;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.state.StateTable;
import io.pnfsd.nfs.rpc.Chore;
import io.pnfsd.nfs.rpc.Lull;
import io.pnfsd.nfs.session.ClientTable;
import java.nio.file.Path;
import java.time.Duration;
import java.util.Map;
import java.util.Optional;

/** What the MDS tells of itself and of the cluster. */
public final class MetadataMonitor implements Monitored {
    /** What it watches. */
    public record Parts(
            Path directory,
            WatchedStore store,
            VolumeAdministration volumes,
            ClientAdministration clients,
            ProtocolMetrics protocols) {}

    private static final Duration CHORE_PAUSE = Duration.ofMillis(250);
    private static final Duration LEAST_REST = Duration.ofSeconds(1);

    private final Parts parts;
    private final Census census;
    private final Throughput throughput = new Throughput();
    private final ClusterVerbosity verbosity;
    private final TroubledFiles files;
    private final PageLinks links;

    public MetadataMonitor(Parts parts, Secret secret) {
        this.parts = parts;
        census = new Census(
                parts.volumes(), parts.clients().clients(), parts.clients().states(), parts.directory());
        verbosity = new ClusterVerbosity(parts.volumes().pool());
        files = new TroubledFiles(parts.volumes().volumes(), parts.volumes().survey());
        links = new PageLinks(secret, System::nanoTime);
    }

    public void addTo(ControlService commands, BindAddresses addresses, int port) {
        commands.on(MonitorCalls.VERBOSE, (up, caller) -> verbosity.change(up))
                .on(
                        MonitorCalls.PAGE_LINK,
                        (unused, caller) ->
                                links.issue(addresses.fromElsewhere(port).orElse(null)));
    }

    public void startChores(Lifetime lifetime, Lull lull) {
        // Or an idle MDS would stay unhealthy after its disk has room again.
        lifetime.own(
                new Chore("probing the store", LEAST_REST, () -> parts.store().probe(false)));
        lifetime.own(new Chore("sampling the throughput", Throughput.SAMPLE_EVERY, this::sampleThroughput));
        lifetime.own(new Chore(
                "counting for the metrics",
                CHORE_PAUSE,
                lull,
                new Occasionally(LEAST_REST, Duration.ofMinutes(2), census::take)));
        lifetime.own(new Chore(
                "naming degraded files",
                CHORE_PAUSE,
                lull,
                new Occasionally(LEAST_REST, Duration.ofMinutes(5), files::look)));
    }

    private void sampleThroughput() {
        throughput.sample(parts.volumes().pool().all().stream()
                .filter(link -> !link.isForgotten())
                .collect(toMap(link -> link.info().id().toString(), Link::served)));
    }

    public Map<String, Page> statusPage() {
        return new StatusPage(parts, census, throughput, files, links).pages();
    }

    @Override
    public String role() {
        return "mds";
    }

    @Override
    public Optional<String> illness() {
        return parts.store().trouble();
    }

    /** As for {@code status --wait}. The grace period is none: that is when clients most need to reach the MDS. */
    @Override
    public Optional<String> obstacle() {
        return parts.volumes().firstProblem();
    }

    @Override
    public boolean reachesZooKeeper() {
        return parts.volumes().registry().connected();
    }

    @Override
    public ProtocolMetrics protocols() {
        return parts.protocols();
    }

    @Override
    public void describe(Metrics metrics) {
        new PoolMetrics(metrics, parts.volumes().pool()).addAll();
        new VolumeMetrics(metrics, census).addAll();
        describeClients(metrics);
        VolumeAdministration all = parts.volumes();
        metrics.counter(
                "pnfsd.proxied.bytes",
                "File data that the MDS has forwarded, either way, for clients without a layout.",
                all.survey().data().proxy()::forwardedBytes);
        metrics.counter("pnfsd.repair.copied.bytes", "What repairs and moves have copied.", all.repairs()::copiedBytes);
        metrics.gauge(
                "pnfsd.repair.pending.bytes",
                "What the replicas that have been begun still lack.",
                () -> all.repairStatus().pendingBytes());
        metrics.gauge(
                "pnfsd.rebalancing",
                "1 while a rebalance runs.",
                () -> all.repairs().isRebalancing() ? 1 : 0);
        metrics.gauge(
                "pnfsd.metadata.disk.free.bytes",
                "The room on the file system of the MDS's directory.",
                () -> census.latest().diskFreeBytes());
        metrics.gauge(
                "pnfsd.metadata.disk.size.bytes",
                "The size of the file system of the MDS's directory.",
                () -> census.latest().diskTotalBytes());
        metrics.gauge(
                "pnfsd.census.age.seconds",
                "The age of the figures on volumes, the MDS's disk and what clients hold.",
                () -> census.latest().ageSeconds());
    }

    private void describeClients(Metrics metrics) {
        ClientTable clients = parts.clients().clients();
        StateTable states = parts.clients().states();
        metrics.gauge(
                "pnfsd.clients",
                "NFSv4 clients that this server knows.",
                () -> clients.all().size());
        metrics.gauge(
                "pnfsd.clients.expired",
                "Those whose lease has run out.",
                () -> clients.all().stream().filter(clients::isExpired).count());
        metrics.gauge("pnfsd.opens", "Open files.", () -> census.latest().held().opens());
        metrics.gauge(
                "pnfsd.locks", "Locked ranges.", () -> census.latest().held().locks());
        metrics.gauge(
                "pnfsd.delegations",
                "Delegations that are out.",
                () -> census.latest().held().delegations());
        metrics.gauge(
                "pnfsd.layouts",
                "Layouts that are out.",
                () -> census.latest().held().layouts());
        metrics.gauge(
                "pnfsd.grace",
                "1 while clients reclaim after a restart.",
                () -> states.grace().isActive() ? 1 : 0);
        metrics.counters(
                "pnfsd.callbacks",
                "Recalls and other callbacks that clients have taken.",
                () -> states.callbacks().counts().entrySet().stream()
                        .map(count -> Row.of(count.getValue(), "op", count.getKey())));
    }
}

package io.pnfsd.cluster.monitor;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.base.Ascii;
import com.google.common.base.Suppliers;
import io.netty.handler.codec.http.HttpResponseStatus;
import io.pnfsd.cluster.address.BindAddresses;
import io.pnfsd.cluster.http.HttpServer;
import io.pnfsd.cluster.http.Page;
import io.pnfsd.cluster.http.Response;
import io.pnfsd.cluster.node.Lifetime;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;
import java.util.function.Supplier;
import org.slf4j.LoggerFactory;

/** What every server has on its HTTP port: {@code /metrics}, {@code /healthz} and {@code /readyz}. */
public final class MonitorPort {
    /** However many ask, a page is made no more often. */
    private static final Duration FRESH = Duration.ofMillis(500);

    private MonitorPort() {}

    public static void open(
            Monitored server, Map<String, Page> morePages, BindAddresses addresses, int nfsPort, Lifetime lifetime)
            throws IOException {
        Map<String, Page> pages = pagesOf(server);
        pages.putAll(morePages);
        HttpServer http = lifetime.own(new HttpServer(pages));
        int port = HttpServer.portFor(nfsPort);
        for (InetSocketAddress address : addresses.sockets(port)) {
            http.listen(address);
        }
        LoggerFactory.getLogger(MonitorPort.class)
                .info("the {} has NFS on port {}, and HTTP on {}", Ascii.toUpperCase(server.role()), nfsPort, port);
    }

    static Map<String, Page> pagesOf(Monitored server) {
        // Micrometer takes a while to load, which only a server that is scraped should pay.
        Supplier<Metrics> metrics = Suppliers.memoize(() -> metricsOf(server));
        Map<String, Page> pages = new HashMap<>();
        pages.put(
                "/metrics",
                cached(() ->
                        Response.ok(Metrics.CONTENT_TYPE, metrics.get().scrape().getBytes(UTF_8))));
        pages.put("/healthz", cached(() -> verdict(server.illness())));
        pages.put("/readyz", cached(() -> verdict(unreadiness(server))));
        return pages;
    }

    /** A page that is the same for all. */
    public static Page cached(Supplier<Response> maker) {
        Supplier<Response> recent = Suppliers.memoizeWithExpiration(maker::get, FRESH);
        return authorization -> recent.get();
    }

    private static Optional<String> unreadiness(Monitored server) {
        return server.illness().or(server::obstacle);
    }

    private static Response verdict(Optional<String> problem) {
        return problem.map(why -> Response.line(HttpResponseStatus.SERVICE_UNAVAILABLE, why))
                .orElseGet(() -> Response.line(HttpResponseStatus.OK, "ok"));
    }

    private static Metrics metricsOf(Monitored server) {
        Metrics metrics = new Metrics(server.role());
        metrics.gauge(
                "pnfsd.healthy",
                "1 while /healthz says ok.",
                () -> server.illness().isEmpty() ? 1 : 0);
        metrics.gauge(
                "pnfsd.ready",
                "1 while /readyz says ok.",
                () -> unreadiness(server).isEmpty() ? 1 : 0);
        metrics.gauge(
                "pnfsd.zookeeper.connected",
                "1 while this server has a session with ZooKeeper.",
                () -> server.reachesZooKeeper() ? 1 : 0);
        server.protocols().addTo(metrics);
        server.describe(metrics);
        ProcessMetrics.addTo(metrics);
        return metrics;
    }
}

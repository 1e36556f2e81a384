package io.pnfsd.mds.monitor;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.base.Suppliers;
import com.google.common.io.Resources;
import com.google.gson.Gson;
import io.netty.handler.codec.http.HttpResponseStatus;
import io.pnfsd.cluster.address.BindAddresses;
import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.control.AdminCalls.ClientStatus;
import io.pnfsd.cluster.http.Page;
import io.pnfsd.cluster.http.Response;
import io.pnfsd.cluster.monitor.MonitorPort;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.mds.admin.NodeAdministration;
import io.pnfsd.mds.pool.Pool;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.util.List;
import java.util.Map;
import java.util.function.Supplier;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The status page's files, and the two documents that it polls. */
record StatusPage(
        MetadataMonitor.Parts parts, Census census, Throughput throughput, TroubledFiles files, PageLinks links) {
    /** What only a link unlocks. {@code files} is null until they have been looked for. */
    private record Details(
            List<ClientStatus> clients,
            @Nullable List<TroubledFiles.Named> files,
            int maxFiles,
            List<String> warnings) {}

    Map<String, Page> pages() {
        Page details = MonitorPort.cached(() -> json(details()));
        return Map.of(
                "/", file("index.html", "text/html"),
                "/status.css", file("status.css", "text/css"),
                "/status.js", file("status.js", "text/javascript"),
                "/plot.js", file("plot.js", "text/javascript"),
                "/link.js", file("link.js", "text/javascript"),
                "/icon.svg", file("icon.svg", "image/svg+xml"),
                "/overview.json", MonitorPort.cached(() -> json(overview())),
                "/details.json",
                        authorization -> links.admit(authorization)
                                ? details.get(null)
                                : Response.line(
                                        HttpResponseStatus.FORBIDDEN,
                                        "this needs a fresh link; run 'pnfsd status --link'"));
    }

    private Overview overview() {
        Census.Count count = census.latest();
        return new Overview(
                Printable.of(BindAddresses.hostName()),
                parts.store().trouble().isEmpty(),
                parts.volumes().registry().connected(),
                parts.clients().states().grace().isActive(),
                parts.clients().clients().all().size(),
                (long) count.ageSeconds(),
                parts.volumes().repairStatus(),
                throughput.total(),
                parts.volumes().pool().capacityBytes(),
                NodeAdministration.statuses(parts.volumes().pool()).stream()
                        .map(server -> Overview.Server.of(server, throughput))
                        .toList(),
                count.volumes().stream()
                        .map(volume -> Overview.Volume.of(volume, census.repairs()))
                        .toList());
    }

    private Details details() {
        return new Details(
                parts.clients().page("").clients().stream()
                        .map(StatusPage::printable)
                        .toList(),
                files.ask(),
                TroubledFiles.MAX_FILES,
                Stream.concat(
                                parts.volumes().pool().exclusions().stream()
                                        .limit(AdminCalls.MAX_NAMED)
                                        .map(Pool.Exclusion::warning),
                                census.latest().volumes().stream()
                                        .flatMap(volume -> volume.warnings().stream()
                                                .map(warning -> Printable.of(volume.path() + ": " + warning))))
                        .toList());
    }

    private static ClientStatus printable(ClientStatus client) {
        return new ClientStatus(
                client.id(),
                client.address(),
                Printable.of(client.owner()),
                client.state(),
                client.opens(),
                client.locks(),
                client.delegations(),
                client.layouts(),
                Printable.of(client.kernel()),
                client.reads(),
                client.writes());
    }

    private static Response json(Object value) {
        return Response.ok("application/json", new Gson().toJson(value).getBytes(UTF_8));
    }

    private static Page file(String name, String type) {
        Supplier<Response> response = Suppliers.memoize(() -> {
            try {
                return Response.ok(
                        type + "; charset=utf-8", Resources.toByteArray(Resources.getResource(StatusPage.class, name)));
            } catch (IOException e) {
                throw new UncheckedIOException(e);
            }
        });
        return authorization -> response.get();
    }
}

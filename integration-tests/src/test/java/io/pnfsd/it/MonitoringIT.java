package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.stream.Collectors.joining;
import static java.util.stream.Collectors.toSet;
import static org.assertj.core.api.Assertions.assertThat;
import static org.awaitility.Awaitility.await;

import com.google.common.primitives.Bytes;
import com.google.gson.Gson;
import com.google.gson.JsonObject;
import io.pnfsd.it.rig.Browser;
import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.DataFiles;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Promtool;
import io.pnfsd.it.rig.Query;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Scrape;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Web;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Set;
import java.util.function.Consumer;
import java.util.function.ToLongFunction;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.awaitility.core.ThrowingRunnable;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** What an administrator sees of a start, a mount, a restore, a DS's failure and its repair. */
@LongRunning
class MonitoringIT {
    private static final String VOLUME = "/<img src=x onerror=alert(1)>\"} 1\n\u202e</script>";
    private static final String VOLUME_SHOWN = "/<img src=x onerror=alert(1)>\"} 1\\n\\u202e</script>";
    private static final String FILE = "<svg onload=alert(2)>payroll";
    private static final String CLIENT = "192.0.2.100";
    private static final String CALLBACKS = "pnfsd_callbacks_total";
    private static final String OPERATIONS = "pnfsd_nfs_operation_seconds_count";
    private static final String READ = "copy \"$file\" /dev/null bs=4K count=1 iflag=direct";
    private static final long FILE_BYTES = 8 * MIB;
    private static final long BACKUP_BYTES = 3 * MIB;

    @RegisterExtension
    final Rig rig = new Rig();

    private Cluster cluster;
    private Node mds;

    @Test
    void theAlertsFireWhenTheyShould() throws Exception {
        Path alerts = Promtool.SHIPPED.resolve("alerts.yml");
        assertThat(Promtool.checkRules(alerts)).contains(Query.ofAlerts().size() + " rules found");
        assertThat(Promtool.testAlerts()).contains("SUCCESS");
        assertThat(found("alertname: (\\w+)", Promtool.alertTests())).isEqualTo(found("alert: (\\w+)", alerts));
    }

    @Test
    void theDashboardsQueriesParse() throws Exception {
        List<Query> queries = Query.ofDashboard();
        String rules = queries.stream()
                .map(query -> "{record: q" + queries.indexOf(query) + ", expr: " + new Gson().toJson(query.expression())
                        + "}")
                .collect(joining(",\n  ", "groups: [{name: dashboard, rules: [\n  ", "]}]\n"));
        assertThat(Promtool.checkRules(Files.writeString(rig.work("rules.yml"), rules)))
                .contains(queries.size() + " rules found");
    }

    @Test
    void metricsPageAndLogsFollowTheCluster() throws Exception {
        rig.randomFile("backup/old", BACKUP_BYTES);
        cluster = rig.clusterExporting(
                        Cluster.OPEN_EXPORT + Cluster.OPEN_EXPORT.replace("data", inOctal(VOLUME.substring(1))))
                .withParallelWrites()
                .withStore(rig.work("backup"));
        mds = cluster.mds();
        startsReadyOnlyOnceItCanServe();
        cluster.admin("mirror", "set", "/data", "2");
        cluster.restore(VOLUME, Duration.ofMinutes(1));

        Shell client = rig.shell(LINUX_6_1);
        countsAKernelsIo(client);
        logsMoreOnRequest(client);

        try (Browser browser = new Browser(rig.work("browser"))) {
            browser.open(Web.url(mds, "/"));
            showsALiveCluster(browser, client);
            client.run(READ); // It then has a layout, which the repair must recall.
            long recalls = Scrape.of(List.of(mds)).sum(CALLBACKS, "op=CB_LAYOUTRECALL");
            Node lost = cluster.dataFiles("/data/" + FILE).holders(0).get(0);
            lost.kill();
            hidesNamesFromStrangers(browser, lost);
            showsNamesThroughALink(browser);
            List<Node> left =
                    servers().stream().filter(node -> !node.equals(lost)).toList();
            followsTheRepair(browser, lost, left, recalls);
            cluster.admin("scrub", "/data", "--wait");
            countsIoOnTheRestoredVolume(client, left);
            shipsWhatMatchesItsMetrics(left);
            followsTheFill(left);
            namesDamageOnlyThroughALink(browser, lost);
            mds.kill();
            browser.awaitText("No answer");
        }
    }

    private static String inOctal(String text) {
        return Bytes.asList(text.getBytes(UTF_8)).stream()
                .map(it -> "\\%03o".formatted(it))
                .collect(joining());
    }

    private void startsReadyOnlyOnceItCanServe() throws Exception {
        Node first = cluster.dataServers().get(0);
        first.start();
        mds.start();
        awaitVerdict(first, "/readyz", "503 waiting for a heartbeat from the metadata server");
        awaitVerdict(mds, "/readyz", "503 /data cannot be written: data server 192.0.2.2:2049 has not registered yet");
        for (Node node : List.of(first, mds)) {
            assertThat(Web.verdict(node, "/healthz")).isEqualTo("200 ok");
        }
        Scrape early = Scrape.of(List.of(first, mds));
        assertThat(early.sum("pnfsd_ready") + early.sum("pnfsd_zookeeper_connected"))
                .isZero();

        for (Node node : cluster.nodes()) {
            if (!node.equals(first) && !node.equals(mds)) {
                node.start();
            }
        }
        cluster.awaitReady();
        servers().forEach(node -> awaitVerdict(node, "/readyz", "200 ok"));
        eventually(scrape -> {
            assertThat(scrape.sum("pnfsd_zookeeper_connected")).isEqualTo(4);
            assertThat(scrape.sum("pnfsd_data_server_state", "state=up")).isEqualTo(3);
        });
    }

    private void countsAKernelsIo(Shell client) throws IOException {
        rig.randomFile("source", FILE_BYTES);
        client.run("""
                mount_data
                file='/mnt/%s'
                copy source "$file" bs=64K oflag=direct
                exec 3<"$file"
                copy "$file" /dev/null bs=128K count=32 iflag=direct
                for name in a b c; do [ ! -e /mnt/$name ]; done
                """.formatted(FILE));
        eventually(scrape -> {
            assertThat(scrape.sum("pnfsd_written_bytes_total")).isEqualTo(2 * FILE_BYTES);
            assertThat(scrape.sum("pnfsd_read_bytes_total")).isEqualTo(FILE_BYTES / 2);
            assertThat(succeeded(scrape, "version=3", "op=WRITE")).isEqualTo(2 * 128);
            assertThat(succeeded(scrape, "version=3", "op=READ")).isEqualTo(32);
            assertThat(scrape.select("pnfsd_nfs_operation_seconds_sum", "version=3", "op=WRITE"))
                    .filteredOn(sample -> sample.value() > 0)
                    .hasSize(2);
            assertThat(scrape.sum("pnfsd_nfs_operation_seconds_bucket", "op=LAYOUTGET", "le=+Inf"))
                    .isPositive();
            assertThat(scrape.sum("pnfsd_nfs_errors_total", "op=LOOKUP", "status=NOENT"))
                    .isEqualTo(3);
            assertThat(scrape.sum("pnfsd_proxied_bytes_total")).isZero();
            assertThat(scrape.sum("pnfsd_nfs_faults_total")).isZero();
            assertThat(scrape.sum("pnfsd_clients", "role=mds")).isEqualTo(1);
            assertThat(scrape.sum("pnfsd_layouts")).isEqualTo(1);
            assertThat(scrape.sum("pnfsd_data_server_used_bytes")).isBetween(2 * FILE_BYTES, 2 * FILE_BYTES + MIB);
        });
    }

    /** It has one copy, so the kernel reaches its DSs by NFSv4. */
    private void countsIoOnTheRestoredVolume(Shell client, List<Node> nodes) throws Exception {
        String label = "volume=" + VOLUME_SHOWN;
        Scrape before = Scrape.of(nodes);
        assertThat(before.sum("pnfsd_volume_absent_bytes", label)).isEqualTo(BACKUP_BYTES);
        client.run("""
                mount -t nfs $mds:/ /media
                restored=$(echo /media/?img*/script*)
                copy "$restored/old" /dev/null bs=4K count=1 iflag=direct
                copy source "$restored/new" bs=8K count=1 oflag=direct
                """);
        eventually(nodes, scrape -> {
            ToLongFunction<String> growth = name -> scrape.sum(name) - before.sum(name);
            assertThat(growth.applyAsLong("pnfsd_read_bytes_total")).isEqualTo(4096);
            assertThat(growth.applyAsLong("pnfsd_written_bytes_total")).isEqualTo(8192);
            assertThat(succeeded(scrape, "role=ds", "version=4", "op=READ")).isEqualTo(1);
            assertThat(succeeded(scrape, "role=ds", "version=4", "op=WRITE")).isEqualTo(1);
            long fetched = growth.applyAsLong("pnfsd_nrv_received_bytes_total");
            assertThat(fetched).isBetween(4096L, BACKUP_BYTES / 3);
            assertThat(growth.applyAsLong("pnfsd_nrv_calls_total")).isPositive();
            assertThat(scrape.sum("pnfsd_volume_absent_bytes", label)).isEqualTo(BACKUP_BYTES - fetched);
            assertThat(scrape.sum("pnfsd_data_server_absent_bytes")).isEqualTo(BACKUP_BYTES - fetched);
            assertThat(scrape.sum("pnfsd_volume_scrub_end_time_seconds")).isPositive();
        });
    }

    private static long succeeded(Scrape scrape, String... labels) {
        return scrape.sum(OPERATIONS, labels) - scrape.sumOrZero("pnfsd_nfs_errors_total", labels);
    }

    private void logsMoreOnRequest(Shell client) throws Exception {

        client.run("refused 'No such file' mount -t nfs -o vers=4.2 $mds:/first /media");
        assertThat(mds.log()).contains("refused " + CLIENT + " at /first: ").doesNotContain("DEBUG", "TRACE");

        assertThat(cluster.admin("verbose", "up")).contains("now 1 of 3").hasLineCount(1);
        client.run("refused 'No such file' mount -t nfs -o vers=4.2 $mds:/second /media");
        assertThat(mds.log()).contains("refused " + CLIENT + " at /second: ").doesNotContain("NOENT");

        cluster.admin("verbose", "up");
        client.run("[ ! -e /mnt/d ]; " + READ);
        assertThat(mds.log()).containsPattern("NFSv4 LOOKUP from " + CLIENT + ".*: NOENT");
        assertThat(loggedReads()).isZero();

        cluster.admin("verbose", "up");
        client.run(READ);
        assertThat(loggedReads()).isEqualTo(1);

        assertThat(cluster.admin("verbose", "down")).contains("now 2 of 3");
        client.run(READ);
        assertThat(loggedReads()).isEqualTo(1);
        cluster.admin("verbose", "down");
        cluster.admin("verbose", "down");
    }

    private long loggedReads() throws IOException {
        long count = 0;
        for (Node ds : cluster.dataServers()) {
            count += ds.log()
                    .lines()
                    .filter(line -> line.matches(".*NFSv3 READ from " + CLIENT + ".*: OK .*"))
                    .count();
        }
        return count;
    }

    private void shipsWhatMatchesItsMetrics(List<Node> nodes) throws Exception {
        Scrape scrape = Scrape.of(nodes);
        for (String text : scrape.texts()) {
            Promtool.checkMetrics(text, rig.work("scrape"));
        }
        Query.ofAlerts().forEach(query -> query.assertFinds(scrape));
        Query.ofDashboard().forEach(query -> query.assertFinds(scrape));
        assertThat(found("`(pnfsd_\\w+)`", Promtool.DOCS))
                .containsExactlyInAnyOrderElementsOf(found("# TYPE (pnfsd_\\w+)", scrape.toString()));
    }

    private void showsALiveCluster(Browser browser, Shell client) throws Exception {
        browser.awaitText("Healthy", "3 of 3", "192.0.2.4:2049", "/data", VOLUME_SHOWN, "of 3 MiB");
        // The three DSs share one disk.
        assertThat(new Gson()
                        .fromJson(Web.get(mds, "/overview.json").body(), JsonObject.class)
                        .get("capacityBytes")
                        .getAsLong())
                .isBetween(1L, Files.getFileStore(rig.work("backup")).getTotalSpace());
        String busySeconds = """
                const heights = [...document.querySelector('#plot polyline.written').points].map(point => point.y);
                return heights.filter(y => y < Math.max(...heights)).length""";
        int before = Integer.parseInt(browser.run(busySeconds));
        client.run("copy source \"$file\" conv=notrunc,fsync");
        patiently(() -> assertThat(Integer.parseInt(browser.run(busySeconds))).isGreaterThan(before));
        eventually(scrape -> assertThat(scrape.sum("pnfsd_written_bytes_total")).isEqualTo(4 * FILE_BYTES));
        cluster.awaitSealed("/data/" + FILE);
    }

    private void hidesNamesFromStrangers(Browser browser, Node lost) throws Exception {
        browser.awaitText(
                "Needs attention", "Data server " + lost.clusterName() + " is down", "1 file left of 1", "are hidden");
        browser.screenshot("status-page");
        assertNoNames(browser);
        assertNothingWasInjected(browser);
        eventually(List.of(mds), scrape -> {
            assertThat(scrape.sum("pnfsd_volume_degraded_files", "volume=/data"))
                    .isEqualTo(1);
            assertThat(scrape.sum("pnfsd_data_server_state", "state=down", "data_server=" + lost.clusterName()))
                    .isEqualTo(1);
        });
    }

    private void showsNamesThroughALink(Browser browser) throws Exception {
        String link = cluster.admin("status", "--link").strip();
        browser.open(link);
        browser.awaitText("/data/" + FILE, CLIENT);
        assertThat(browser.run("return location.href")).isEqualTo(Web.url(mds, "/"));
        browser.screenshot("status-page-with-link");
        assertNothingWasInjected(browser);

        browser.run("""
                const real = fetch;
                window.fetch = async (path, options) => {
                  const response = await real(path, options);
                  if (response.ok && options.headers) window.overheard = options.headers.Authorization;
                  return response;
                };""");
        patiently(() -> assertThat(browser.run("return window.overheard")).isNotEmpty());
        String overheard = browser.run("return window.overheard");
        assertThat(overheard).doesNotContain(link.substring(link.lastIndexOf('.') + 1));
        assertThat(Web.get(mds, "/details.json", "Authorization", overheard).statusCode())
                .isEqualTo(403);

        browser.reload();
        browser.awaitText("/data/" + FILE);

        browser.open(link);
        browser.awaitText("That link has been used");
        assertNoNames(browser);
    }

    private void assertNoNames(Browser browser) throws Exception {
        assertThat(browser.run("return document.documentElement.outerHTML")).doesNotContain("payroll", CLIENT);
        for (String path : List.of("/overview.json", "/metrics", "/details.json")) {
            assertThat(Web.get(mds, path).body()).doesNotContain("payroll", CLIENT);
        }
    }

    /** Also fails if the page has asked for anything that is elsewhere, or missing. */
    private static void assertNothingWasInjected(Browser browser) throws Exception {
        assertThat(browser.run("return document.querySelectorAll('main img, main script, [onerror], [onload]').length"))
                .isEqualTo("0");
        assertThat(browser.complaints()).isEmpty();
    }

    private void followsTheRepair(Browser browser, Node lost, List<Node> left, long recallsBefore) throws Exception {
        patiently(() -> assertThat(mds.log())
                .contains("data server " + lost.clusterName() + " is down", "/data: 1 file below mirror level 2"));
        cluster.admin("node", "forget", lost.clusterName(), "--wait");
        browser.awaitText("Healthy", "2 of 2");
        assertThat(mds.log()).contains("/data: every file has its copies again");
        eventually(left, scrape -> {
            assertThat(scrape.sum("pnfsd_volume_degraded_files", "volume=/data"))
                    .isZero();
            assertThat(scrape.select("pnfsd_data_server_state", "data_server=" + lost.clusterName()))
                    .isEmpty();
            assertThat(scrape.sum(CALLBACKS, "op=CB_LAYOUTRECALL")).isGreaterThan(recallsBefore);
            assertThat(scrape.sum("pnfsd_repair_copied_bytes_total")).isEqualTo(FILE_BYTES);
            assertThat(scrape.sum("pnfsd_nrv_sent_bytes_total")).isEqualTo(FILE_BYTES);
            assertThat(scrape.sum("pnfsd_nrv_received_bytes_total")).isEqualTo(FILE_BYTES);
        });
    }

    private void followsTheFill(List<Node> nodes) throws Exception {
        cluster.admin("volume", "fill", VOLUME, "--wait");
        eventually(nodes, scrape -> {
            assertThat(scrape.sum("pnfsd_volume_degraded_files")).isZero();
            assertThat(scrape.sum("pnfsd_volume_absent_bytes")).isZero();
            assertThat(scrape.select("pnfsd_volume_source_up")).isEmpty();
            assertThat(scrape.sum("pnfsd_nrv_received_bytes_total")).isEqualTo(FILE_BYTES + BACKUP_BYTES);
        });
    }

    /** This is when {@code status} itself has file names, in its warnings and its scrubs. */
    private void namesDamageOnlyThroughALink(Browser browser, Node lost) throws Exception {
        for (Path replica : cluster.dataFiles("/data/" + FILE)
                .on(cluster.dataServersBut(lost))
                .column(0)) {
            DataFiles.rot(replica, MIB + 100);
        }
        cluster.adminFailure("scrub", "/data", "--wait");
        browser.awaitText("Needs attention", "/data has 1 warning", "1 damaged");
        assertNoNames(browser);
        eventually(
                List.of(mds),
                scrape ->
                        assertThat(scrape.sum("pnfsd_volume_scrub_lost_files")).isEqualTo(1));

        browser.open(cluster.admin("status", "--link").strip());
        browser.awaitText("no good replica of 1 file: /data/" + FILE, FILE + "\tdamaged");
    }

    private List<Node> servers() {
        return Stream.concat(Stream.of(mds), cluster.dataServers().stream()).toList();
    }

    private static void awaitVerdict(Node node, String path, String expected) {
        patiently(() -> assertThat(Web.verdict(node, path)).isEqualTo(expected));
    }

    private void eventually(Consumer<Scrape> assertions) {
        eventually(servers(), assertions);
    }

    /** A scrape may be a moment old. */
    private static void eventually(List<Node> nodes, Consumer<Scrape> assertions) {
        patiently(() -> assertions.accept(Scrape.of(nodes)));
    }

    private static void patiently(ThrowingRunnable assertions) {
        await().pollInSameThread()
                .pollInterval(Duration.ofMillis(200))
                .atMost(Duration.ofSeconds(90))
                .untilAsserted(assertions);
    }

    private static Set<String> found(String pattern, Path file) throws IOException {
        return found(pattern, Files.readString(file));
    }

    private static Set<String> found(String pattern, String text) {
        return Pattern.compile(pattern)
                .matcher(text)
                .results()
                .map((MatchResult result) -> result.group(1))
                .collect(toSet());
    }
}

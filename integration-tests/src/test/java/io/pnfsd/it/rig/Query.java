package io.pnfsd.it.rig;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Splitter;
import com.google.gson.JsonElement;
import com.google.gson.JsonObject;
import com.google.gson.JsonParser;
import java.io.IOException;
import java.nio.file.Files;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Set;
import java.util.regex.MatchResult;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/** A query of the shipped dashboard or alerts, and the text in which it uses labels of its result. */
public record Query(String expression, String legend) {
    private static final Set<String> NO_METRICS = Set.of("sum", "rate", "increase", "histogram_quantile", "or", "up");
    private static final Set<String> ADDED_BY_PROMETHEUS = Set.of("job", "instance");
    private static final Pattern GROUPING = Pattern.compile("\\bby \\(([^)]*)\\)");
    private static final Pattern SELECTOR = Pattern.compile("\\b([a-zA-Z_]\\w*)(?:\\{([^}]*)})?(?:\\[[^]]*])?");
    private static final Pattern MATCHER = Pattern.compile("(\\w+)=~?\"([^\"]*)\"");
    private static final Pattern PLACEHOLDER = Pattern.compile("\\{\\{ ?(?:\\$labels\\.)?(\\w+) ?}}");
    private static final Pattern RULE = Pattern.compile("(?s)expr: ([^\n]*).*?summary: ([^\n]*)");
    private static final Pattern VARIABLE = Pattern.compile("label_values\\((\\w+), (\\w+)\\)");

    public static List<Query> ofAlerts() throws IOException {
        return RULE.matcher(Files.readString(Promtool.SHIPPED.resolve("alerts.yml")))
                .results()
                .map(rule -> new Query(rule.group(1), rule.group(2)))
                .toList();
    }

    public static List<Query> ofDashboard() throws IOException {
        String text = Files.readString(Promtool.SHIPPED.resolve("dashboard.json"));
        List<Query> queries = new ArrayList<>();
        for (JsonElement panel : JsonParser.parseString(text).getAsJsonObject().getAsJsonArray("panels")) {
            for (JsonElement element : panel.getAsJsonObject().getAsJsonArray("targets")) {
                JsonObject target = element.getAsJsonObject();
                queries.add(new Query(
                        target.get("expr").getAsString().replace("$__rate_interval", "1m"),
                        String.valueOf(target.get("legendFormat"))));
            }
        }
        VARIABLE.matcher(text).results().forEach(it -> queries.add(new Query(it.group(1), "{{" + it.group(2) + "}}")));
        return queries;
    }

    /** Fails unless each metric, label and label value that it names is in the scrape. */
    public void assertFinds(Scrape scrape) {
        List<String> grouped = groups(GROUPING, expression)
                .flatMap(labels -> Splitter.on(", ").splitToStream(labels))
                .toList();
        List<String> shown = groups(PLACEHOLDER, legend).toList();
        if (expression.contains("sum")) {
            assertThat(grouped).as("the labels that %s keeps", expression).containsAll(shown);
        }
        for (MatchResult selector : SELECTOR.matcher(
                        GROUPING.matcher(expression).replaceAll(""))
                .results()
                .filter(word -> !NO_METRICS.contains(word.group(1)))
                .toList()) {
            List<Scrape.Sample> samples = scrape.select(selector.group(1));
            for (MatchResult matcher : MATCHER.matcher(String.valueOf(selector.group(2)))
                    .results()
                    .filter(it -> !ADDED_BY_PROMETHEUS.contains(it.group(1)))
                    .toList()) {
                List<String> values = Splitter.on('|').splitToList(matcher.group(2));
                samples = samples.stream()
                        .filter(sample -> values.contains(sample.labels().getOrDefault(matcher.group(1), "")))
                        .toList();
                assertThat(samples.stream().map(sample -> sample.labels().get(matcher.group(1))))
                        .as("%s of %s", matcher.group(1), selector.group())
                        .containsAll(values);
            }
            assertThat(samples).as(selector.group()).isNotEmpty();
            Set<String> labels = new HashSet<>(ADDED_BY_PROMETHEUS);
            labels.addAll(samples.get(0).labels().keySet());
            assertThat(labels).as(selector.group()).containsAll(grouped).containsAll(shown);
        }
    }

    private static Stream<String> groups(Pattern pattern, String text) {
        return pattern.matcher(text).results().map(result -> result.group(1));
    }
}

package io.pnfsd.it.rig;

import static java.util.stream.Collectors.toMap;
import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** What some nodes have at {@code /metrics}. */
public record Scrape(List<String> texts, List<Sample> samples) {
    /** The labels' values are unescaped. */
    public record Sample(String name, Map<String, String> labels, double value) {}

    private static final Pattern LINE = Pattern.compile("(\\w+)\\{(.*)} (\\S+)");
    private static final Pattern LABEL = Pattern.compile("(\\w+)=\"((?:[^\"\\\\]|\\\\.)*+)\"");

    public static Scrape of(List<Node> nodes) throws IOException, InterruptedException {
        List<String> texts = new ArrayList<>();
        for (Node node : nodes) {
            texts.add(Web.get(node, "/metrics").body());
        }
        return new Scrape(
                texts,
                texts.stream()
                        .flatMap(String::lines)
                        .filter(line -> !line.startsWith("#"))
                        .map(Scrape::parse)
                        .toList());
    }

    private static Sample parse(String line) {
        Matcher parts = LINE.matcher(line);
        assertThat(parts.matches()).as("'%s' is a sample", line).isTrue();
        return new Sample(
                parts.group(1),
                LABEL.matcher(parts.group(2))
                        .results()
                        .collect(toMap(
                                label -> label.group(1), label -> label.group(2).replaceAll("\\\\([\"\\\\])", "$1"))),
                Double.parseDouble(parts.group(3)));
    }

    /** The series of a name that have all these labels, each given as {@code name=value}. */
    public List<Sample> select(String name, String... labels) {
        return samples.stream()
                .filter(sample -> sample.name().equals(name))
                .filter(sample -> sample.labels().entrySet().stream()
                        .map(Object::toString)
                        .toList()
                        .containsAll(List.of(labels)))
                .toList();
    }

    /** It fails if there is no such series, so that a wrong name is not taken for 0. */
    public long sum(String name, String... labels) {
        assertThat(select(name, labels)).as("%s %s", name, List.of(labels)).isNotEmpty();
        return sumOrZero(name, labels);
    }

    public long sumOrZero(String name, String... labels) {
        return Math.round(
                select(name, labels).stream().mapToDouble(Sample::value).sum());
    }

    @Override
    public String toString() {
        return String.join("\n", texts);
    }
}

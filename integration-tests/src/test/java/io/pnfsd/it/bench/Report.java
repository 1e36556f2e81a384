package io.pnfsd.it.bench;

import static java.nio.file.StandardOpenOption.APPEND;

import java.io.IOException;
import java.math.BigDecimal;
import java.math.MathContext;
import java.nio.file.Files;
import java.nio.file.Path;

/** A benchmark's figures and targets. Each is printed and added to {@code NAME.tsv} as soon as it is known. */
final class Report {
    private final Path directory;
    private final String name;
    private boolean allHold = true;

    Report(Path directory, String name) throws IOException {
        this.directory = directory;
        this.name = name;
        Files.writeString(file(".tsv"), "figure\tvalue\ttarget\tverdict\n");
    }

    /** One of this benchmark's files. */
    Path file(String ending) {
        return directory.resolve(name + ending);
    }

    /** A figure for the file alone. */
    void keep(String figure, double value) throws IOException {
        store(figure, value, "", "");
    }

    void show(String figure, double value) throws IOException {
        print(figure, value, "", "");
    }

    void atLeast(String figure, double value, double target) throws IOException {
        judge(figure, value, ">= " + format(target), value >= target);
    }

    void atMost(String figure, double value, double target) throws IOException {
        judge(figure, value, "<= " + format(target), value <= target);
    }

    boolean allHold() {
        return allHold;
    }

    private void judge(String figure, double value, String target, boolean holds) throws IOException {
        allHold &= holds;
        print(figure, value, target, holds ? "holds" : "MISSED");
    }

    private void print(String figure, double value, String target, String verdict) throws IOException {
        System.out.println("%-64s %10s  %-9s %s"
                .formatted(figure, format(value), target, verdict)
                .stripTrailing());
        store(figure, value, target, verdict);
    }

    private void store(String figure, double value, String target, String verdict) throws IOException {
        Files.writeString(file(".tsv"), String.join("\t", figure, format(value), target, verdict) + "\n", APPEND);
    }

    /** Three digits, or all those of the whole number. */
    static String format(double value) {
        if (!Double.isFinite(value)) {
            return Double.toString(value);
        }
        return Math.abs(value) >= 100
                ? Long.toString(Math.round(value))
                : new BigDecimal(value, new MathContext(3)).stripTrailingZeros().toPlainString();
    }
}

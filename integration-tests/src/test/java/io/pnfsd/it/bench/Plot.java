package io.pnfsd.it.bench;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.ArrayList;
import java.util.List;

/** Bars as SVG, each with a mark at its target. */
final class Plot {
    private record Bar(String label, double value, double target) {}

    private static final int LEFT = 150;
    private static final int LONGEST = 400;
    private static final int TOP = 36;
    private static final int ROW = 28;

    private final List<Bar> bars = new ArrayList<>();

    /** A target of 0 is none. */
    void add(String label, double value, double target) {
        bars.add(new Bar(label, value, target));
    }

    void write(Path file, String title) throws IOException {
        double scale = LONGEST
                / bars.stream()
                        .mapToDouble(bar -> Math.max(bar.value(), bar.target()))
                        .max()
                        .orElseThrow();
        StringBuilder svg = new StringBuilder("""
                <svg xmlns="http://www.w3.org/2000/svg" width="%d" height="%d" font-family="sans-serif" font-size="13">
                <rect width="100%%" height="100%%" fill="white"/>
                <text x="10" y="20" font-weight="bold">%s</text>
                """.formatted(LEFT + LONGEST + 60, TOP + ROW * bars.size() + 4, title));
        int y = TOP;
        for (Bar bar : bars) {
            long length = Math.round(scale * bar.value());
            long mark = Math.round(scale * bar.target());
            svg.append("""
                    <text x="%d" y="%d" text-anchor="end">%s</text>
                    <rect x="%d" y="%d" width="%d" height="18" fill="%s"/>
                    <text x="%d" y="%d">%s</text>
                    """.formatted(
                            LEFT - 8,
                            y + 14,
                            bar.label(),
                            LEFT,
                            y,
                            length,
                            bar.value() >= bar.target() ? "#6fa3d8" : "#e8934a",
                            LEFT + Math.max(length, mark) + 8,
                            y + 14,
                            Report.format(bar.value())));
            if (mark > 0) {
                svg.append(
                        "<path d=\"M%d %dv24\" stroke=\"black\" stroke-width=\"2\"/>%n".formatted(LEFT + mark, y - 3));
            }
            y += ROW;
        }
        Files.writeString(file, svg.append("</svg>\n"));
    }
}

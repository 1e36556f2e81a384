package io.pnfsd.it.rig;

import static java.util.stream.Collectors.joining;

import java.util.List;

/** Sums up a failed test in one line, as Maven's last lines may be all that is left of a run. */
final class FailureLine {
    static final int MAX_CHARS = 900;

    private static final int MAX_LOG_LINES = 4;
    private static final int MAX_LOG_LINE_CHARS = 300;
    private static final int MIN_MESSAGE_CHARS = 150;
    private static final String GAP = "...";

    /** What a guest has printed, under a title that says which one it is and how it ended. */
    record Log(String title, String text) {}

    private FailureLine() {}

    static String of(String test, long seed, Throwable failure, List<Log> logs) {
        String head = "PNFSD_TEST_SEED=%d %s: ".formatted(seed, test);
        String message =
                flatten(failure instanceof AssertionError ? String.valueOf(failure.getMessage()) : failure.toString());
        int room = MAX_CHARS - head.length();
        int roomForLogs = room - Math.min(message.length(), MIN_MESSAGE_CHARS);
        String tails =
                logs.stream().map(log -> tail(log, roomForLogs / logs.size())).collect(joining());
        return head + shorten(message, room - tails.length()) + tails;
    }

    /** As many of the last lines as fit. The frames of a Python traceback are left out: they are the indented ones. */
    private static String tail(Log log, int room) {
        String title = " || " + log.title() + ": ";
        List<String> lines = log.text()
                .lines()
                .filter(line -> !line.isBlank() && !line.startsWith("  ") && !line.startsWith("Traceback "))
                .map(line -> shorten(flatten(line), MAX_LOG_LINE_CHARS))
                .toList();
        for (int count = Math.min(MAX_LOG_LINES, lines.size()); ; count--) {
            String tail = title + String.join(" | ", lines.subList(lines.size() - count, lines.size()));
            if (tail.length() <= room || count <= 1) {
                return shorten(tail, room);
            }
        }
    }

    private static String flatten(String text) {
        return text.replaceAll("[\\s\\p{Cntrl}]+", " ").strip();
    }

    /** Cuts out the middle, as a comparison has what was expected at one end and what was found at the other. */
    private static String shorten(String text, int maxChars) {
        if (text.length() <= maxChars) {
            return text;
        }
        int kept = Math.max(0, maxChars - GAP.length()) / 2;
        return text.substring(0, kept) + GAP + text.substring(text.length() - kept);
    }
}

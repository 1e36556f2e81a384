package io.pnfsd.mds.exports;

import com.google.common.base.CharMatcher;
import com.google.common.base.Splitter;
import java.io.IOException;
import java.util.List;

/** Whose exports(5) a line follows. */
enum Dialect {
    LINUX,
    /** FreeBSD's or macOS's. */
    BSD,
    /** Both would take it: one path, plain hosts, and no options but {@code -ro} and {@code -sec=}. */
    EITHER;

    private static final CharMatcher LINUX_CLIENT = CharMatcher.anyOf("*?[@/");

    static Dialect of(List<Word> words) throws IOException {
        Word bsd = words.get(0).text().startsWith(BsdParser.V4) ? words.get(0) : null;
        Word linux = null;
        boolean linuxClient = false;
        for (Word word : words.subList(1, words.size())) {
            String text = word.text();
            if (text.startsWith("/")) {
                bsd = bsd == null ? word : bsd;
            } else if (text.startsWith("-")) {
                for (String option : Splitter.on(',').omitEmptyStrings().split(text.substring(1))) {
                    boolean inBsd = BsdOptions.has(option);
                    boolean inLinux = LinuxOptions.has(option);
                    if (!inBsd && !inLinux) {
                        throw word.error("unknown option '" + option + "'; correct it or take it out");
                    }
                    bsd = inLinux ? bsd : word.with("-" + option);
                    linux = inBsd ? linux : word.with("-" + option);
                }
            } else if (text.contains("(")) {
                linux = word;
            } else {
                linuxClient |= LINUX_CLIENT.matchesAnyOf(text);
            }
        }
        if (bsd != null && linux != null) {
            throw bsd.error(
                    bsd.text().startsWith("/")
                            ? "'" + bsd.text()
                                    + "' is a second path, which a Linux line cannot have; give each its own line"
                            : "'" + bsd.text() + "' is BSD's form and '" + linux.text()
                                    + "' is Linux's; keep each line to one");
        }
        if (bsd != null) {
            return BSD;
        }
        return linux != null || linuxClient ? LINUX : EITHER;
    }
}

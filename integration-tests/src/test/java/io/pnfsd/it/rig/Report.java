package io.pnfsd.it.rig;

import java.util.regex.Pattern;

/** What a guest's script printed. */
public record Report(String output) {
    /** The last value that the script passed to {@code report KEY}. */
    public String get(String key) {
        return Pattern.compile("^@" + Pattern.quote(key) + "=(.*)$", Pattern.MULTILINE)
                .matcher(output)
                .results()
                .reduce((first, second) -> second)
                .orElseThrow(() -> new AssertionError("the guest reported no " + key + ":\n" + output))
                .group(1);
    }

    public long number(String key) {
        return Long.parseLong(get(key));
    }

    /** What {@code report_id FILE} found. */
    public long fileId(String file) {
        return Long.parseUnsignedLong(get("id:" + file));
    }
}

package io.pnfsd.mds.exports;

import com.google.common.base.Splitter;
import io.pnfsd.nfs.rpc.Credential;
import java.io.IOException;
import java.util.Deque;
import java.util.Iterator;
import java.util.Map;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** The options of a FreeBSD or macOS line. They hold for all its clients, wherever they stand. */
final class BsdOptions {
    private static final Map<String, String> OLD_NAMES =
            Map.of("o", "ro", "r", "maproot", "root", "maproot", "n", "network", "m", "mask");
    private static final Set<String> WITH_VALUE =
            Set.of("maproot", "mapall", "network", "mask", "sec", "index", "fspath", "fsuuid");
    private static final Set<String> WITHOUT_VALUE = Set.of(
            "ro",
            "alldirs",
            "quiet",
            "public",
            "webnfs",
            "32bitclients",
            "manglednames",
            "offline",
            "tls",
            "tlscert",
            "tlscertuser");
    private static final Set<String> FOR_V4 = Set.of("network", "mask", "sec", "tls", "tlscert", "tlscertuser");

    private final Accounts accounts;
    private final Warnings warnings;
    private final boolean v4Line;
    private boolean readOnly;
    private boolean anonymous;
    private boolean refused;
    private @Nullable Credential root;
    private @Nullable Credential all;
    private @Nullable Word network;
    private @Nullable Word mask;

    BsdOptions(Accounts accounts, Warnings warnings, boolean v4Line) {
        this.accounts = accounts;
        this.warnings = warnings;
        this.v4Line = v4Line;
    }

    static boolean has(String option) {
        return WITH_VALUE.contains(nameOf(option)) || WITHOUT_VALUE.contains(option) || option.equals("o");
    }

    /** Reads a word such as {@code -ro,maproot=0}. Its last option may take the next word as its value. */
    void read(Word word, Deque<Word> following) throws IOException {
        Iterator<String> options = Splitter.on(',')
                .omitEmptyStrings()
                .split(word.text().substring(1))
                .iterator();
        if (!options.hasNext()) {
            throw word.error("'" + word.text() + "' has no option; take out the space after it");
        }
        while (options.hasNext()) {
            String option = options.next();
            String name = nameOf(option);
            String value = option.contains("=") ? option.substring(option.indexOf('=') + 1) : "";
            if (WITH_VALUE.contains(name) && !option.contains("=") && !options.hasNext() && isValue(following.peek())) {
                value = following.remove().text();
            }
            if (WITH_VALUE.contains(name) && value.isEmpty()) {
                throw word.error("-" + name + " has no value; write -" + name + "=VALUE");
            }
            if (v4Line && !FOR_V4.contains(name)) {
                throw word.error(
                        "a V4: line exports nothing, so it cannot have -" + name + "; move that to the exports");
            }
            apply(name, word.with(value));
        }
    }

    /** Null if the clients can get nothing. */
    @Nullable
    Grant grant() {
        if (refused) {
            return null;
        }
        if (all != null || anonymous) {
            return new Grant(!readOnly, Squash.ALL, all != null ? all : Credential.NOBODY, true);
        }
        return new Grant(!readOnly, Squash.ROOT_USER, root != null ? root : Credential.NOBODY, true);
    }

    @Nullable
    Word network() {
        return network;
    }

    @Nullable
    Word mask() {
        return mask;
    }

    private void apply(String name, Word value) throws IOException {
        switch (name) {
            case "ro" -> readOnly = true;
            case "maproot" -> root = accounts.credential(value);
            case "mapall" -> all = accounts.credential(value);
            case "network" -> network = onlyOne(network, name, value);
            case "mask" -> mask = onlyOne(mask, name, value);
            case "webnfs" -> {
                readOnly = true;
                anonymous = true;
            }
            case "sec" -> restrictTo(value);
            case "tls", "tlscert", "tlscertuser" -> refuse(value, Protection.refusal("-" + name));
            case "offline" -> refuse(value, "these clients get no access while the line has -offline");
            default -> {
                // It is about mountd, WebNFS or the host's own file systems.
            }
        }
        if (root != null && all != null) {
            throw value.error("-maproot and -mapall exclude each other; keep one");
        }
    }

    private void restrictTo(Word flavors) throws IOException {
        if (Protection.allowsSys(flavors.text(), flavors)) {
            return;
        }
        anonymous = true;
        if (!Protection.allowsNone(flavors.text(), flavors)) {
            refuse(flavors, Protection.refusal("-sec=" + flavors.text()));
        }
    }

    private void refuse(Word source, String warning) {
        refused = true;
        warnings.add(source, warning);
    }

    private static Word onlyOne(@Nullable Word earlier, String name, Word value) throws IOException {
        if (earlier != null) {
            throw value.error("the line has -" + name + " twice; give each network its own line");
        }
        return value;
    }

    private static boolean isValue(@Nullable Word word) {
        return word != null && !word.text().startsWith("-");
    }

    private static String nameOf(String option) {
        String name = option.contains("=") ? option.substring(0, option.indexOf('=')) : option;
        return OLD_NAMES.getOrDefault(name, name);
    }
}

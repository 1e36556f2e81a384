package io.pnfsd.mds.exports;

import io.pnfsd.nfs.rpc.Credential;
import java.io.IOException;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.List;

/** Reads lines of the form {@code /path... -options host...}, as in exports(5) of FreeBSD and macOS. */
record BsdParser(ClientParser clients, NetworkParser networks, Accounts accounts, Warnings warnings) {
    static final String V4 = "V4:";

    /** {@code dialect} may be {@code EITHER}, and then the clients get only what Linux would give them too. */
    Line parse(Tokenizer.Entry entry, Dialect dialect) throws IOException {
        Deque<Word> words = new ArrayDeque<>(entry.words());
        Word first = words.element();
        boolean v4 = first.text().startsWith(V4);
        List<String> paths = v4 ? List.of(v4Root(words)) : paths(words);
        BsdOptions options = new BsdOptions(accounts, warnings, v4);
        List<Word> hosts = new ArrayList<>();
        while (!words.isEmpty()) {
            Word word = words.remove();
            if (word.text().startsWith("/")) {
                throw word.error("the path '" + word.text() + "' is out of place; give it a line of its own");
            } else if (word.text().startsWith("-")) {
                options.read(word, words);
            } else {
                hosts.add(word);
            }
        }
        Grant grant = options.grant();
        if (grant != null && dialect == Dialect.EITHER) {
            if (grant.writable()) {
                String client = hosts.isEmpty() ? "*" : hosts.get(0).text();
                warnings.add(
                        first,
                        "this line is read-only on Linux and writable on BSD, so it is read-only"
                                + (hosts.isEmpty() ? ", for everyone" : "") + "; write " + client + "(ro) or " + client
                                + "(rw)");
            }
            grant = grant.and(new Grant(false, Squash.ROOT, Credential.NOBODY, true));
        }
        List<Rule> rules = new ArrayList<>();
        Word network = options.network();
        Word mask = options.mask();
        if (network != null) {
            if (!hosts.isEmpty()) {
                throw network.error("the line has both -network and the host '"
                        + hosts.get(0).text() + "'; give each its own line, and write -mask before a mask");
            }
            for (Clients named : networks.parseOption(network, mask)) {
                rules.add(new Rule(named, grant, dialect, network));
            }
        } else if (mask != null) {
            throw mask.error("-mask has no -network; add one");
        } else if (hosts.isEmpty()) {
            if (entry.endsInComment()) {
                throw first.error(
                        "a comment ends this line before any host or network, which would open it to everyone;"
                                + " name one, or move the comment above the line if everyone is meant");
            }
            hosts.add(first.with("*"));
        }
        for (Word host : hosts) {
            for (Clients named : clients.parse(host, dialect)) {
                rules.add(new Rule(named, grant, dialect, host));
            }
        }
        return new Line(paths, rules, v4 ? Line.Role.V4 : Line.Role.PLAIN, first);
    }

    private static String v4Root(Deque<Word> words) throws IOException {
        Word label = words.remove();
        if (label.text().equals(V4) && words.isEmpty()) {
            throw label.error("V4: has no path; write V4: /");
        }
        return (label.text().equals(V4)
                        ? words.remove()
                        : label.with(label.text().substring(V4.length())))
                .asPath();
    }

    private static List<String> paths(Deque<Word> words) throws IOException {
        List<String> paths = new ArrayList<>();
        do {
            paths.add(words.remove().asPath());
        } while (!words.isEmpty() && words.element().text().startsWith("/"));
        return paths;
    }
}

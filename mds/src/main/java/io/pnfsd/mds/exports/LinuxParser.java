package io.pnfsd.mds.exports;

import com.google.common.collect.Comparators;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Reads one line of the form {@code /path [-defaults] client(options)...}, as in Linux's exports(5). */
final class LinuxParser {
    private final ClientParser clients;
    private final Warnings warnings;
    private final List<Rule> rules = new ArrayList<>();
    private LinuxOptions defaults = new LinuxOptions();
    private Line.Role role = Line.Role.PLAIN;
    private boolean namesClient;

    private LinuxParser(ClientParser clients, Warnings warnings) {
        this.clients = clients;
        this.warnings = warnings;
    }

    static Line parse(List<Word> words, ClientParser clients, Warnings warnings) throws IOException {
        return new LinuxParser(clients, warnings).line(words);
    }

    private Line line(List<Word> words) throws IOException {
        Word first = words.get(0);
        String path = first.asPath();
        for (int i = 1; i < words.size(); i++) {
            Word word = words.get(i);
            Word next = i + 1 < words.size() ? words.get(i + 1) : null;
            if (word.text().startsWith("-")) {
                readDefaults(word, next == null);
            } else if (word.text().startsWith("(")) {
                readLoneOptions(word);
            } else if (!word.text().contains("(") && next != null && next.text().startsWith("(")) {
                readSpacedOptions(word, next);
                i++;
            } else {
                int open = word.text().indexOf('(');
                add(open < 0 ? word : word.with(word.text().substring(0, open)), grant(optionsIn(word), word));
            }
        }
        return new Line(List.of(path), rules, role, first);
    }

    private void readDefaults(Word word, boolean endsLine) throws IOException {
        defaults = defaults.with(word.text().substring(1), word);
        if (endsLine) {
            withoutClient(word, defaults);
        }
    }

    private void readLoneOptions(Word word) throws IOException {
        withoutClient(word, optionsIn(word));
    }

    /** Linux gives such options to everyone. After other clients, that is seldom what was meant. */
    private void withoutClient(Word word, LinuxOptions options) throws IOException {
        if (namesClient) {
            warnings.add(
                    word,
                    "'" + word.text() + "' belongs to no client and is ignored, though Linux would give it to everyone;"
                            + " name a client, or * for everyone");
            addStray(word, options.grant(word, new Warnings()));
        } else {
            warnings.add(
                    word, "'" + word.text() + "' names no client, so it is for everyone; name one, or * to say so");
            add(word.with("*"), grant(options, word));
        }
    }

    /** Linux gives the client the defaults and everyone the options. The client gets what both readings give it. */
    private void readSpacedOptions(Word client, Word options) throws IOException {
        Grant asRead = grant(defaults, client);
        Grant asMeant = grant(optionsIn(options), options);
        warnings.add(
                options,
                "there is a space before the bracket, so Linux would give " + options.text() + " to everyone; only "
                        + client.text() + " gets access, and no more than the defaults; write " + client.text()
                        + options.text());
        add(client, asRead == null || asMeant == null ? null : asRead.and(asMeant));
        addStray(options, asMeant);
    }

    private void addStray(Word options, @Nullable Grant grant) {
        rules.add(new Rule(new Clients.Stray(options.text()), grant, Dialect.LINUX, options));
    }

    private LinuxOptions optionsIn(Word word) throws IOException {
        String text = word.text();
        int open = text.indexOf('(');
        if (open < 0) {
            return defaults;
        }
        if (text.indexOf(')') != text.length() - 1) {
            throw word.error("'" + text + "' does not end at its closing bracket; write client(option,option) with"
                    + " no space inside, and a space before the next client");
        }
        return defaults.with(text.substring(open + 1, text.length() - 1), word);
    }

    private @Nullable Grant grant(LinuxOptions options, Word source) {
        role = Comparators.max(role, options.role());
        return options.grant(source, warnings);
    }

    private void add(Word client, @Nullable Grant grant) throws IOException {
        namesClient = true;
        for (Clients named : clients.parse(client, Dialect.LINUX)) {
            rules.add(new Rule(named, grant, Dialect.LINUX, client));
        }
    }
}

package io.pnfsd.mds.exports;

import com.google.common.collect.Comparators;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.mds.names.Lookups;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** Gathers the lines of the exports files into one table. */
final class TableBuilder {
    private static final int MAX_PATHS = 1024;
    private static final int MAX_RULES = 65_536;

    private static final class Gathered {
        final List<Rule> rules = new ArrayList<>();
        final Word source;
        Line.Role role = Line.Role.PLAIN;

        Gathered(Word source) {
            this.source = source;
        }
    }

    private final Warnings warnings = new Warnings();
    private final ClientParser clients;
    private final BsdParser bsd;
    private final Map<String, AccessList> earlier;
    private final Map<String, Gathered> byPath = new LinkedHashMap<>();
    private final Map<String, Word> roots = new LinkedHashMap<>();

    /** The paths that a BSD line lists together with one that holds them. */
    private final Map<String, Word> subdirectories = new HashMap<>();

    private final List<Rule> v4Rules = new ArrayList<>();
    private @Nullable String v4Root;
    private int ruleCount;

    private TableBuilder(Lookups lookups, Map<String, AccessList> earlier) {
        this.earlier = earlier;
        clients = new ClientParser(lookups);
        bsd = new BsdParser(clients, new NetworkParser(lookups, warnings), new Accounts(lookups, warnings), warnings);
    }

    /** There is at least one text. It does no I/O but through {@code lookups}. */
    static Exports build(List<ExportsText> texts, Lookups lookups) throws IOException {
        return build(texts, lookups, Map.of());
    }

    /** {@code earlier} has the {@link Exports#lists} of the same texts. Each stands in if its new one cannot be made. */
    static Exports build(List<ExportsText> texts, Lookups lookups, Map<String, AccessList> earlier) throws IOException {
        TableBuilder builder = new TableBuilder(lookups, earlier);
        for (ExportsText text : texts) {
            for (Tokenizer.Entry entry : Tokenizer.entries(text.text(), text.name())) {
                builder.read(entry);
            }
        }
        if (builder.byPath.isEmpty()) {
            throw new IOException(
                    Printable.of(texts.get(0).name()) + " has no exports; add a line such as: /data 192.0.2.0/24(rw)");
        }
        return builder.table();
    }

    private void read(Tokenizer.Entry entry) throws IOException {
        List<Word> words = entry.words();
        Word first = words.get(0);
        if (!first.text().startsWith("/") && !first.text().startsWith(BsdParser.V4)) {
            throw first.error("the path '" + first.text() + "' is not absolute; start it with /, or end the line before"
                    + " it with \\ to go on with that");
        }
        Dialect dialect = Dialect.of(words);
        Line line = dialect == Dialect.LINUX ? LinuxParser.parse(words, clients, warnings) : bsd.parse(entry, dialect);
        if (line.paths().size() > MAX_PATHS) {
            throw tooManyPaths(line);
        }
        ruleCount += line.paths().size() * line.rules().size();
        if (ruleCount > MAX_RULES) {
            throw first.error("the exports have over " + MAX_RULES + " rules; name networks or netgroups, not hosts");
        }
        if (line.role() == Line.Role.ROOT || line.role() == Line.Role.V4) {
            roots.putIfAbsent(line.paths().get(0), first);
        }
        if (line.role() == Line.Role.V4) {
            addV4(line);
        } else {
            for (String path : line.paths()) {
                add(path, line);
            }
        }
    }

    private void addV4(Line line) throws IOException {
        if (v4Root != null && !v4Root.equals(line.paths().get(0))) {
            throw line.source().error("an earlier V4: line has the root " + v4Root + "; give them all the same");
        }
        v4Root = line.paths().get(0);
        v4Rules.addAll(line.rules());
    }

    private void add(String path, Line line) throws IOException {
        for (String outer : line.paths()) {
            if (ExportPath.isInside(path, outer)) {
                warnings.add(line.source(), Nesting.inside(path, outer));
                subdirectories.put(path, line.source());
                return;
            }
        }
        Gathered gathered = byPath.computeIfAbsent(path, unused -> new Gathered(line.source()));
        gathered.rules.addAll(line.rules());
        gathered.role = Comparators.max(gathered.role, line.role());
        if (byPath.size() > MAX_PATHS) {
            throw tooManyPaths(line);
        }
    }

    private static IOException tooManyPaths(Line line) {
        return line.source().error("too many exports; use at most " + MAX_PATHS);
    }

    private Exports table() throws IOException {
        Map<String, AccessList> lists = new HashMap<>();
        List<Nesting.Written> written = new ArrayList<>();
        for (Map.Entry<String, Gathered> entry : byPath.entrySet()) {
            Gathered gathered = entry.getValue();
            AccessList list = listOf(entry.getKey(), gathered.rules);
            lists.put(entry.getKey(), list);
            written.add(new Nesting.Written(entry.getKey(), list, gathered.role, gathered.source));
        }
        Nesting nesting = Nesting.of(written, roots, warnings);
        nesting.volumes().forEach(subdirectories::remove);
        nesting.directories().putAll(subdirectories);
        if (v4Root != null) {
            lists.put(BsdParser.V4, listOf(BsdParser.V4, v4Rules));
        }
        return new Exports(nesting, lists, warnings.all());
    }

    private AccessList listOf(String path, List<Rule> rules) throws IOException {
        try {
            return new AccessList(rules, warnings);
        } catch (IOException e) {
            AccessList old = earlier.get(path);
            if (old == null) {
                throw e;
            }
            warnings.add(rules.get(0).source(), path + " keeps the clients that it had, because of " + e.getMessage());
            return old;
        }
    }
}

package io.pnfsd.mds.exports;

import io.pnfsd.mds.names.Lookups;
import io.pnfsd.mds.names.Resolver;
import io.pnfsd.mds.names.SystemResolver;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Which clients may use which volumes, and how. It never changes; hosts and netgroups are resolved as it is read. */
public final class Exports {
    /** Gives a client's host names, in lower case. What it throws reaches the caller. */
    public interface Names {
        List<String> of(InetAddress client);
    }

    private final Nesting nesting;
    private final Map<String, AccessList> lists;
    private final Map<String, AccessList> access = new HashMap<>();
    private final @Nullable AccessList v4;
    private final List<String> warnings;
    private final @Nullable AccessList forNewVolumes;

    private final boolean anyPort;

    Exports(Nesting nesting, Map<String, AccessList> lists, List<String> warnings) {
        this(nesting, lists, warnings, null, false);
    }

    private Exports(
            Nesting nesting,
            Map<String, AccessList> lists,
            List<String> warnings,
            @Nullable AccessList forNewVolumes,
            boolean anyPort) {
        this.anyPort = anyPort;
        this.nesting = nesting;
        this.lists = lists;
        nesting.volumes().forEach(path -> access.put(path, lists.get(path)));
        this.v4 = lists.get(BsdParser.V4);
        this.warnings = warnings;
        this.forNewVolumes = forNewVolumes;
    }

    /** Reads a file, and those in {@code FILE.d}. */
    public static Exports read(Path file, Resolver resolver) throws IOException {
        return TableBuilder.build(ExportsText.readAll(file), new Lookups(resolver));
    }

    /** Reads exports from text, which {@code sourceName} names in errors. */
    public static Exports parse(String text, String sourceName) throws IOException {
        return parse(text, sourceName, new SystemResolver());
    }

    /** It does no I/O but through {@code resolver}. */
    public static Exports parse(String text, String sourceName, Resolver resolver) throws IOException {
        return TableBuilder.build(List.of(new ExportsText(sourceName, text)), new Lookups(resolver));
    }

    /** These exports, and each volume that a command makes to the clients of the first. */
    Exports withNewVolumes() {
        return new Exports(nesting, lists, warnings, access.get(paths().get(0)), anyPort);
    }

    /** These exports, as if each rule had {@code insecure}. */
    Exports fromAnyPort() {
        return new Exports(nesting, lists, warnings, forNewVolumes, true);
    }

    /** The rules of each path, be it a volume or not, and under {@code V4:} those of such lines. */
    Map<String, AccessList> lists() {
        return lists;
    }

    public boolean coversNewVolume(String path) {
        return forNewVolumes != null && paths().stream().noneMatch(other -> ExportPath.overlap(path, other));
    }

    /** The volumes' paths, normalised, in the file's order. */
    public List<String> paths() {
        return nesting.volumes();
    }

    /** Where clients also find a volume that is an NFSv4 root, or lies inside one. */
    public Optional<String> shortPath(String path) {
        return Optional.ofNullable(nesting.shortPaths().get(path));
    }

    /** Each starts with its file and line. */
    public List<String> warnings() {
        return warnings;
    }

    /** Throws if a line names one of these existing volumes, but would hide it by making its path a mere directory. */
    public void requireNoneCovered(Set<String> volumes) throws IOException {
        for (Map.Entry<String, Word> directory : nesting.directories().entrySet()) {
            if (volumes.contains(directory.getKey())) {
                throw directory
                        .getValue()
                        .error("the volume " + directory.getKey() + " exists, and nesting it with another export would"
                                + " hide its files; put them side by side, take this path out, or delete the volume");
            }
        }
    }

    /** What a client may do in an exported volume, or null if it may do nothing. */
    public @Nullable Grant grant(String path, InetAddress client, Names names) {
        Rule rule = match(path, client, names);
        return rule == null ? null : grantOf(rule);
    }

    @Nullable
    Grant grantOf(Rule rule) {
        Grant grant = rule.clients() instanceof Clients.Unknown ? null : rule.grant();
        return grant != null && anyPort
                ? new Grant(grant.writable(), grant.squash(), grant.squashedTo(), false)
                : grant;
    }

    /** The names of the clients that a path's rules let in. */
    public List<String> admitted(String path) {
        return rules(path).stream()
                .filter(rule -> grantOf(rule) != null)
                .map(rule -> rule.clients().name())
                .toList();
    }

    /**
     * A path's rules as a text, or "" if it is not exported. Equal texts give each client the same, as long as it keeps
     * its host names.
     */
    public String rulesOf(String path) {
        AccessList list = access.getOrDefault(path, forNewVolumes);
        return list == null ? "" : list.text() + (v4 == null ? "" : "\nV4:\n" + v4.text());
    }

    @Nullable
    Rule match(String path, InetAddress client, Names names) {
        AccessList list = access.getOrDefault(path, forNewVolumes);
        if (v4 != null) {
            Rule admission = v4.match(client, names);
            if (admission == null || admission.grant() == null) {
                return null;
            }
        }
        return list == null ? null : list.match(client, names);
    }

    List<Rule> rules(String path) {
        AccessList list = access.getOrDefault(path, forNewVolumes);
        return list == null ? List.of() : list.rules();
    }

    List<Rule> v4Rules() {
        return v4 == null ? List.of() : v4.rules();
    }
}

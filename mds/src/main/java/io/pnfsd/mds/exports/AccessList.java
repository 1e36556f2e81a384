package io.pnfsd.mds.exports;

import com.google.common.net.InetAddresses;
import java.io.IOException;
import java.net.InetAddress;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** One path's rules, in the order in which they are tried. */
final class AccessList {
    /** Of the rules that are not for one host. A request may have to try them all. */
    private static final int MAX_WIDE_RULES = 1024;

    private final Map<InetAddress, Rule> byAddress = new HashMap<>();
    private final List<Rule> hosts = new ArrayList<>();
    private final List<Rule> wide = new ArrayList<>();
    private final List<Rule> unknown = new ArrayList<>();
    private final String text;

    AccessList(List<Rule> written, Warnings warnings) throws IOException {
        List<Rule> byKind = new ArrayList<>(written);
        byKind.sort(Comparator.comparing(rule -> rule.clients().kind()));
        Rule stray = null;
        for (Rule rule : byKind) {
            if (rule.clients() instanceof Clients.Host host) {
                addHost(rule, host, warnings);
            } else if (rule.clients() instanceof Clients.Stray) {
                stray = stray == null ? rule : stray;
            } else if (rule.clients() instanceof Clients.Everyone && stray != null) {
                addWide(limited(rule, stray, warnings), warnings);
            } else if (!(rule.clients() instanceof Clients.Unknown)) {
                addWide(rule, warnings);
            }
        }
        for (Rule rule : byKind) {
            if (rule.clients() instanceof Clients.Unknown clients) {
                leaveOut(rule, clients, warnings);
            }
        }
        text = Stream.concat(
                        byAddress.entrySet().stream()
                                .map(host -> InetAddresses.toAddrString(host.getKey()) + " "
                                        + host.getValue().grant())
                                .sorted(),
                        wide.stream().map(rule -> rule.clients().fingerprint() + " " + rule.grant()))
                .collect(Collectors.joining("\n"));
    }

    /** The rule that applies. It asks for the client's names only if it comes to a wildcard. */
    @Nullable
    Rule match(InetAddress client, Exports.Names names) {
        Rule rule = byAddress.get(client);
        for (int i = 0; rule == null && i < wide.size(); i++) {
            if (wide.get(i).clients().contains(client, names)) {
                rule = wide.get(i);
            }
        }
        return rule;
    }

    /** Those that match nobody come last. */
    List<Rule> rules() {
        return Stream.of(hosts, wide, unknown).flatMap(List::stream).toList();
    }

    /** The same for lists that decide alike, in whichever way they were written. */
    String text() {
        return text;
    }

    private void addHost(Rule rule, Clients.Host host, Warnings warnings) {
        boolean applies = false;
        for (InetAddress address : host.addresses()) {
            Rule earlier = byAddress.putIfAbsent(address, rule);
            applies |= earlier == null;
            if (earlier != null) {
                warnIfOverruled(rule, earlier, warnings);
            }
        }
        if (applies) {
            hosts.add(rule);
        }
    }

    private void addWide(Rule rule, Warnings warnings) throws IOException {
        int at = 0;
        while (at < wide.size() && !wide.get(at).clients().covers(rule.clients())) {
            at++;
        }
        if (at < wide.size() && !outranks(rule, wide.get(at))) {
            warnIfOverruled(rule, wide.get(at), warnings);
        } else if (wide.size() == MAX_WIDE_RULES) {
            throw rule.source()
                    .error("a path has over " + MAX_WIDE_RULES + " networks, wildcards and netgroups; merge some");
        } else {
            wide.add(at, rule);
        }
    }

    /** Linux would never come to this rule for everyone, so it gives only what the stray options do too. */
    private static Rule limited(Rule rule, Rule stray, Warnings warnings) {
        Grant written = rule.grant();
        Grant most = stray.grant();
        if (written == null || !written.exceeds(most)) {
            return rule;
        }
        warnings.add(
                rule.source(),
                "the rule for * gives no more than '" + stray.clients().name() + "' at "
                        + stray.source().place()
                        + ", which Linux would give to everyone first; join that to a client, or take it out");
        return new Rule(rule.clients(), most == null ? null : written.and(most), rule.dialect(), rule.source());
    }

    /** Linux takes the first network that matches, and BSD the narrowest. Between the two, the lesser grant wins. */
    private static boolean outranks(Rule inner, Rule outer) {
        if (inner.clients().equals(outer.clients())) {
            return false;
        }
        return inner.dialect() == outer.dialect() ? inner.dialect() == Dialect.BSD : !inner.grantsMoreThan(outer);
    }

    private static void warnIfOverruled(Rule rule, Rule earlier, Warnings warnings) {
        if (!Objects.equals(rule.grant(), earlier.grant())) {
            warnings.add(
                    rule.source(),
                    "the rule for " + rule.clients().name() + " is overruled by the one for "
                            + earlier.clients().name() + " at "
                            + earlier.source().place()
                            + ", which comes first; swap them, or take one out");
        }
    }

    /** Its clients will fall under the wider rules, so none of those may give them more. Nothing is wider than everyone. */
    private void leaveOut(Rule rule, Clients.Unknown clients, Warnings warnings) throws IOException {
        for (Rule wider : wide) {
            if (clients.kind() != Clients.Kind.EVERYONE
                    && wider.clients().kind().compareTo(clients.kind()) >= 0
                    && wider.grantsMoreThan(rule)) {
                throw rule.source()
                        .error(clients.reason() + ". It cannot be left out, as the rule for "
                                + wider.clients().name() + " at "
                                + wider.source().place() + " would give it more");
            }
        }
        warnings.add(rule.source(), clients.reason());
        unknown.add(rule);
    }
}

package io.pnfsd.mds.exports;

import com.google.common.base.Ascii;
import com.google.common.net.InetAddresses;
import io.pnfsd.cluster.address.HostPort;
import io.pnfsd.cluster.text.Plural;
import io.pnfsd.mds.exports.Clients.Kind;
import io.pnfsd.mds.names.Lookups;
import java.io.IOException;
import java.net.InetAddress;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.regex.Pattern;

/** Reads the name of a host, a network, a wildcard, a netgroup or everyone. */
final class ClientParser {
    private static final Pattern NETGROUP = Pattern.compile("[\\w.+-]{1,253}");
    private static final Pattern ADDRESS_WILDCARD = Pattern.compile("\\d{1,3}\\.[\\d.*?\\[\\]-]*|[^:]*:.*");

    private record Group(String name, Kind kind) {}

    private final Lookups lookups;

    /** A netgroup may be large and named often, so its rules share it. */
    private final Map<Group, List<Clients>> netgroups = new HashMap<>();

    ClientParser(Lookups lookups) {
        this.lookups = lookups;
    }

    /** A netgroup may give two: the hosts that resolve, and those that do not. */
    List<Clients> parse(Word word, Dialect dialect) throws IOException {
        String text = word.text();
        if (text.equals("*")) {
            return List.of(new Clients.Everyone());
        }
        if (text.startsWith("@")) {
            if (!NETGROUP.matcher(text.substring(1)).matches()) {
                throw word.error("'" + text + "' is not the name of a netgroup; check its spelling");
            }
            return netgroup(text.substring(1), dialect);
        }
        if (text.startsWith("gss/")) {
            return List.of(new Clients.Unknown(Kind.EVERYONE, text, Protection.refusal(text)));
        }
        if (text.contains("*") || text.contains("?") || (text.contains("[") && !text.contains(":"))) {
            return List.of(wildcard(word));
        }
        return text.contains("/") ? List.of(NetworkParser.parse(word)) : named(host(word), dialect);
    }

    /** Checks a name or an address, and takes off its brackets. */
    static String host(Word word) throws IOException {
        if (word.text().contains("%")) {
            throw word.error("'" + word.text() + "' has an IPv6 zone, which cannot be enforced; take it out");
        }
        try {
            return HostPort.parseHost(word.text());
        } catch (IllegalArgumentException e) {
            throw word.error(String.valueOf(e.getMessage()));
        }
    }

    private static Clients wildcard(Word word) throws IOException {
        String text = word.text();
        if (ADDRESS_WILDCARD.matcher(text).matches()) {
            return new Clients.Unknown(
                    Kind.WILDCARD,
                    text,
                    "'" + text + "' matches nobody, as wildcards are for names; write a network, as in 192.0.2.0/24");
        }
        if (!Glob.isValid(text)) {
            throw word.error("'" + text + "' is not a wildcard for host names; write it as in node[0-9].*.example");
        }
        return new Clients.Wildcard(Ascii.toLowerCase(text));
    }

    /** BSD tries a name as a netgroup first, and Linux only as a host. */
    private List<Clients> named(String name, Dialect dialect) {
        if (InetAddresses.isInetAddress(name)) {
            InetAddress address = InetAddresses.forString(name);
            return List.of(new Clients.Host(InetAddresses.toAddrString(address), List.of(address)));
        }
        boolean mayBeNetgroup = dialect == Dialect.BSD
                || (dialect == Dialect.EITHER && lookups.addressesOf(name).isEmpty());
        if (mayBeNetgroup && lookups.netgroup(name).isPresent()) {
            return netgroup(name, dialect);
        }
        List<InetAddress> addresses = lookups.addressesOf(name);
        return List.of(
                addresses.isEmpty()
                        ? new Clients.Unknown(
                                Kind.HOST,
                                name,
                                "cannot resolve the host name '" + name + "'; check it, or use an IP address")
                        : new Clients.Host(name, addresses));
    }

    private List<Clients> netgroup(String name, Dialect dialect) {
        return netgroups.computeIfAbsent(
                new Group(name, dialect == Dialect.LINUX ? Kind.NETGROUP : Kind.BSD_NETGROUP), this::expand);
    }

    private List<Clients> expand(Group group) {
        String label = "@" + group.name();
        Optional<List<String>> hosts = lookups.netgroup(group.name());
        if (hosts.isEmpty()) {
            return List.of(new Clients.Unknown(
                    group.kind(),
                    label,
                    "cannot find the netgroup '" + group.name() + "'; check it with 'getent netgroup'"));
        }
        List<InetAddress> addresses = new ArrayList<>();
        List<String> unresolved = new ArrayList<>();
        for (String host : hosts.get()) {
            // To innetgr an empty host means any, but not to either exports(5).
            if (!host.isEmpty() && !host.equals("-")) {
                List<InetAddress> found = lookups.addressesOf(host);
                addresses.addAll(found);
                if (found.isEmpty()) {
                    unresolved.add(host);
                }
            }
        }
        Clients known = Clients.Netgroup.of(group.kind(), label, addresses);
        if (unresolved.isEmpty()) {
            return List.of(known);
        }
        return List.of(
                known,
                new Clients.Unknown(
                        group.kind(),
                        unresolved.get(0),
                        "cannot resolve " + Plural.of(unresolved.size(), "host") + " of the netgroup '" + group.name()
                                + "', such as '" + unresolved.get(0) + "'; mend the netgroup"));
    }
}

package io.pnfsd.mds.exports;

import com.google.common.net.InetAddresses;
import io.pnfsd.cluster.control.ExportCalls.Row;
import io.pnfsd.cluster.control.ExportCalls.Users;
import java.net.InetAddress;
import java.util.List;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Says who gets what, for {@code exports check} and {@code exports list}. */
public record Listing(Exports exports, List<String> paths) {
    private static final int MAX_ADDRESSES_SHOWN = 16;

    /** Each path's rules, in the order in which they are tried. */
    public List<Row> all() {
        return Stream.concat(
                        exports.v4Rules().stream().map(this::admission),
                        paths.stream()
                                .flatMap(path -> exports.rules(path).stream().map(rule -> row(path, rule))))
                .toList();
    }

    /** For each path, the rule that applies to one client. */
    public List<Row> of(InetAddress client, Exports.Names names) {
        return paths.stream()
                .map(path -> row(path, exports.match(path, client, names)))
                .toList();
    }

    private Row admission(Rule rule) {
        String access = exports.grantOf(rule) == null ? "none" : "admitted";
        return new Row(BsdParser.V4, null, rule.clients().name(), addresses(rule), access, null, false);
    }

    private Row row(String path, @Nullable Rule rule) {
        Grant grant = rule == null ? null : exports.grantOf(rule);
        return new Row(
                path,
                exports.shortPath(path).orElse(null),
                rule == null ? null : rule.clients().name(),
                rule == null ? List.of() : addresses(rule),
                grant == null ? "none" : grant.writable() ? "rw" : "ro",
                grant == null ? null : users(grant),
                grant != null && grant.securePortOnly());
    }

    private static List<String> addresses(Rule rule) {
        return rule.clients() instanceof Clients.Host host
                ? host.addresses().stream()
                        .map(InetAddresses::toAddrString)
                        .distinct()
                        .sorted()
                        .limit(MAX_ADDRESSES_SHOWN)
                        .toList()
                : List.of();
    }

    private static Users users(Grant grant) {
        String squash = switch (grant.squash()) {
            case NONE -> "none";
            case ROOT_USER -> "maproot";
            case ROOT -> "root";
            case ALL -> "all";
        };
        return new Users(
                squash,
                Integer.toUnsignedLong(grant.squashedTo().uid()),
                Integer.toUnsignedLong(grant.squashedTo().gid()),
                grant.squashedTo().groups().stream()
                        .map(Integer::toUnsignedLong)
                        .toList());
    }
}

package io.pnfsd.mds.exports;

import static io.pnfsd.mds.names.FakeResolver.ip;

import com.google.common.base.Joiner;
import io.pnfsd.mds.names.ClientNames;
import io.pnfsd.mds.names.FakeResolver;
import io.pnfsd.nfs.rpc.Credential;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.util.List;

/** Reads exports on {@link FakeResolver}'s site, and says in a few words what a client gets. */
final class Tables {
    private Tables() {}

    /** A semicolon ends a line. */
    static Exports parse(String text) throws IOException {
        return Exports.parse(text.replace(';', '\n'), "exports", new FakeResolver());
    }

    /** Such as {@code rw ALL=5:6 insecure}. It leaves out {@code secure}, and the target if that is nobody. */
    static String access(Exports exports, String path, String client) {
        Grant grant = exports.grant(path, ip(client), Tables::names);
        if (grant == null) {
            return "none";
        }
        Credential to = grant.squashedTo();
        String groups = to.groups().isEmpty() ? "" : ":" + Joiner.on(':').join(to.groups());
        return (grant.writable() ? "rw " : "ro ")
                + grant.squash()
                + (to.equals(Credential.NOBODY) ? "" : "=" + to.uid() + ":" + to.gid() + groups)
                + (grant.securePortOnly() ? "" : " insecure");
    }

    private static List<String> names(InetAddress client) {
        try {
            return ClientNames.confirmed(new FakeResolver(), client);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}

package io.pnfsd.deploy.copy;

import static java.util.Objects.requireNonNull;

import io.pnfsd.cluster.address.HostPort;
import io.pnfsd.deploy.client.Caller;
import io.pnfsd.deploy.client.Dialer;
import io.pnfsd.deploy.client.Mount;
import io.pnfsd.deploy.client.NfsUrl;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;

/** Turns arguments into places, and holds the sessions that those need. */
final class Places implements AutoCloseable {
    private final Dialer dialer;
    private final Map<HostPort, Mount> mounts = new HashMap<>();

    Places(Caller caller) {
        dialer = new Dialer(caller.credential());
    }

    Place at(String argument) throws IOException {
        return NfsUrl.isUrl(argument) ? remote(argument) : new LocalPlace(Path.of(argument), false);
    }

    RemotePlace remote(String argument) throws IOException {
        NfsUrl url = NfsUrl.parse(argument);
        if (!mounts.containsKey(url.server())) {
            mounts.put(url.server(), Mount.open(dialer, url.server()));
        }
        Mount mount = requireNonNull(mounts.get(url.server()));
        return PathFailure.get(argument, () -> RemotePlace.of(mount, url.path(), argument));
    }

    @Override
    public void close() {
        mounts.values().forEach(Mount::close);
        dialer.close();
    }
}

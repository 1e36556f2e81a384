package io.pnfsd.deploy.copy;

import io.pnfsd.deploy.client.Stat;
import java.io.IOException;

/** Tells when two places are one file, so that a copy never destroys or feeds its own source. */
final class Identity {
    private Identity() {}

    static boolean isSame(Place one, Stat first, Place other, Stat second) throws IOException {
        if (first.fileId() != second.fileId() || first.type() != second.type()) {
            return false;
        }
        boolean sameFileSystem = first.fileSystem().equals(second.fileSystem());
        if (one instanceof RemotePlace a && other instanceof RemotePlace b) {
            return sameFileSystem
                    && a.directory().mount().isSameServer(b.directory().mount());
        }
        if (one instanceof LocalPlace && other instanceof LocalPlace) {
            return sameFileSystem;
        }
        // The local side may be a mount of the same volume. That cannot be proved, so a likeness is enough.
        boolean alike =
                first.modified().equals(second.modified()) || (!first.isDirectory() && first.size() == second.size());
        return alike && !first.isLink() && ((LocalPlace) (one instanceof LocalPlace ? one : other)).isOnNfs();
    }

    static boolean isWithin(Place inner, Place directory, Stat stat) throws IOException {
        for (Place place = inner; place != null; place = place.parent()) {
            Stat found = place.stat();
            if (found != null && isSame(place, found, directory, stat)) {
                return true;
            }
        }
        return false;
    }
}

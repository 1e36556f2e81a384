package io.pnfsd.deploy.copy;

import io.pnfsd.deploy.client.Sink;
import io.pnfsd.deploy.client.Source;
import io.pnfsd.deploy.client.Stat;
import io.pnfsd.nfs.wire.Name;
import io.pnfsd.nrv.acl.Acl;
import java.io.IOException;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** A name, here or on a server, at which there may or may not be a file. Its {@code toString} is for the user. */
sealed interface Place permits LocalPlace, RemotePlace {
    /** What is there, without following a link. Null if nothing is. */
    @Nullable
    Stat stat() throws IOException;

    /** Where the links at this place lead, which is the place itself if it has none. */
    Place follow() throws IOException;

    /** The directory that really holds it, whatever links led here. Null for the root. */
    @Nullable
    Place parent() throws IOException;

    /** For a file that exists. */
    Acl acl() throws IOException;

    Place child(Name name) throws IOException;

    List<Name> list() throws IOException;

    byte[] readLink() throws IOException;

    void makeLink(byte[] target) throws IOException;

    void makeDirectory(int mode) throws IOException;

    void setMode(int mode) throws IOException;

    void remove() throws IOException;

    Source read() throws IOException;

    /** Empties the file, or creates it with {@code mode}. */
    Sink write(int mode) throws IOException;

    /** Makes the names in this directory durable. */
    void syncNames() throws IOException;

    /** False once its server is gone. */
    boolean isReachable();
}

package io.pnfsd.ds.fetch;

import io.pnfsd.cluster.control.Briefing;
import io.pnfsd.cluster.source.Source;
import io.pnfsd.nrv.store.RemoteStore;
import java.io.IOException;

/** Makes the DS's clients of other stores, without any I/O. */
public interface Connector {
    RemoteStore toSource(Source source) throws IOException;

    /** To the data files of another DS. Only {@code read} and {@code gaps} are called. */
    RemoteStore toPeer(Briefing.Peer peer);
}

package io.pnfsd.mds.pool;

import java.io.IOException;
import java.util.List;

/** Where {@code -p} comes from. It is read at the start, and at each reload. */
public interface PoolSource {
    PoolSource EVERY_SERVER = List::of;

    /** Nothing stands for every DS that registers. */
    List<ListedServer> read() throws IOException;
}

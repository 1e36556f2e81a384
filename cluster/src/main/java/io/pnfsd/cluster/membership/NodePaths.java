package io.pnfsd.cluster.membership;

import java.util.UUID;

/** Where things are in ZooKeeper. */
final class NodePaths {
    static final String ROOT = "/pnfsd";
    static final String CLUSTER = ROOT + "/cluster";
    static final String DATA_SERVERS = ROOT + "/data-servers";
    static final String MIRROR_LEVELS = ROOT + "/mirror-levels";
    static final String SERVER_STATES = ROOT + "/server-states";
    static final String EXCLUSIONS = ROOT + "/exclusions";

    private NodePaths() {}

    static String dataServer(UUID id) {
        return DATA_SERVERS + "/" + id;
    }

    static String exclusion(UUID id) {
        return EXCLUSIONS + "/" + id;
    }
}

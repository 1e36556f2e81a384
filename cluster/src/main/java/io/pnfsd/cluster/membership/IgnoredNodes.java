package io.pnfsd.cluster.membership;

import io.pnfsd.cluster.text.Printable;
import java.util.HashSet;
import java.util.Set;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Warns of nodes that cannot be used, once for each. For one thread. */
final class IgnoredNodes {
    private static final Logger LOG = LoggerFactory.getLogger(IgnoredNodes.class);

    /** Past this many, it forgets them all and may warn of one again. */
    private static final int MAX_REMEMBERED = 1024;

    private final Set<String> warned = new HashSet<>();

    /** Does nothing for a node that is valid or missing. */
    void warnIfUnusable(Session.Node<?> node) {
        if (node.content() instanceof Content.Unsupported<?> unsupported) {
            warn(node, unsupported.problem());
        } else if (node.content() instanceof Content.Forged || node.content() instanceof Content.Denied) {
            warn(node, "it was not made with this cluster's secret");
        }
    }

    private void warn(Session.Node<?> node, String problem) {
        if (warned.size() >= MAX_REMEMBERED) {
            warned.clear();
        }
        if (warned.add(node.path() + "@" + node.stat().getMzxid())) {
            LOG.warn("ignoring the ZooKeeper node {}: {}", Printable.of(node.path()), problem);
        }
    }
}

package io.pnfsd.cluster.membership;

import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import java.util.Set;
import java.util.TreeSet;
import java.util.function.BiConsumer;
import java.util.function.Supplier;
import org.apache.zookeeper.CreateMode;
import org.apache.zookeeper.KeeperException;

/** Keeps one kind of setting in ZooKeeper and the metadata server's copy in step: the higher revision wins. */
final class SettingNodes<T extends Revised> {
    private static final int MAX_WRITE_ATTEMPTS = 3;

    private final Setting<T> setting;
    private final Supplier<Map<String, T>> ownCopy;
    private final BiConsumer<String, T> onNewer;
    private final IgnoredNodes ignored = new IgnoredNodes();
    private final Map<String, T> reported = new HashMap<>();

    SettingNodes(Setting<T> setting, Supplier<Map<String, T>> ownCopy, BiConsumer<String, T> onNewer) {
        this.setting = setting;
        this.ownCopy = ownCopy;
        this.onNewer = onNewer;
    }

    /** For the link's thread. */
    void reconcile(Session session) throws KeeperException {
        Map<String, T> copies = new HashMap<>();
        ownCopy.get().forEach((subject, value) -> copies.put(setting.pathOf(subject), value));
        Set<String> paths = new TreeSet<>(copies.keySet());
        paths.addAll(session.children(setting.parent()));
        reported.keySet().retainAll(paths);
        for (String path : paths) {
            Session.Node<T> node = session.read(path, setting.type());
            ignored.warnIfUnusable(node);
            T copy = copies.get(path);
            if (node.content() instanceof Content.Valid<T> valid
                    && (copy == null || valid.value().revision() > copy.revision())) {
                // A subject that the listener does not know is reported once only.
                if (!valid.value().equals(reported.put(path, valid.value())) || copy != null) {
                    onNewer.accept(setting.subjectOf(path), valid.value());
                }
            } else if (copy != null && !holds(node, copy) && !(node.content() instanceof Content.Unsupported)) {
                session.write(node, copy, CreateMode.PERSISTENT);
            }
        }
    }

    /** For any thread. */
    void write(Session session, String subject, T value) throws KeeperException, IOException {
        for (int attempt = 1; ; attempt++) {
            Session.Node<T> node = session.read(setting.pathOf(subject), setting.type());
            if (holds(node, value)) {
                return;
            }
            refuseIfNewer(node, subject, value);
            try {
                session.write(node, value, CreateMode.PERSISTENT);
                return;
            } catch (KeeperException e) {
                if (!Session.isRace(e) || attempt == MAX_WRITE_ATTEMPTS) {
                    throw e;
                }
            }
        }
    }

    String describe(String subject) {
        return setting.describe(subject);
    }

    private void refuseIfNewer(Session.Node<T> node, String subject, T value) throws IOException {
        if (node.content() instanceof Content.Unsupported<T> unsupported) {
            throw new IOException("cannot replace " + describe(subject) + " in ZooKeeper: " + unsupported.problem());
        }
        if (node.content() instanceof Content.Valid<T> valid && valid.value().revision() > value.revision()) {
            throw new IOException(describe(subject) + " was set to "
                    + setting.shown().apply(valid.value()) + " meanwhile; try again");
        }
    }

    private boolean holds(Session.Node<T> node, T value) {
        return node.content() instanceof Content.Valid<T> valid && valid.value().equals(value);
    }
}

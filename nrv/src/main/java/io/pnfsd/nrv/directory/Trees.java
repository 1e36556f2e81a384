package io.pnfsd.nrv.directory;

import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreError;
import java.io.IOException;
import java.nio.file.Path;
import java.util.Iterator;
import java.util.LinkedHashMap;
import java.util.Map;

/** The trees that have an index. The state stays bounded because those that were not used for longest lose theirs. */
final class Trees implements AutoCloseable {
    private static final int KEPT_TREES = 8;
    private static final int MAX_TREES = 64;

    private final Roots roots;
    private final State state;
    private final Descriptors descriptors = new Descriptors();

    /** In the order of their last use. */
    private final Map<Long, Tree> trees = new LinkedHashMap<>(MAX_TREES, 0.75f, true);

    private Trees(Roots roots, State state) {
        this.roots = roots;
        this.state = state;
    }

    static Trees open(Roots roots, Path stateDirectory) throws IOException {
        Trees opened = new Trees(roots, State.open(stateDirectory));
        try {
            Walk.clearLeftovers(opened.state);
            for (long id : opened.state.owners(Index.KIND)) {
                opened.trees.put(id, opened.newTree(id));
            }
            return opened;
        } catch (IOException e) {
            opened.close();
            throw e;
        }
    }

    Tree get(long id) throws IOException {
        synchronized (this) {
            Tree known = trees.get(id);
            if (known != null) {
                return known;
            }
        }
        roots.find(id).close(); // A made-up id must not push out a real tree.
        return admit(id);
    }

    Descriptor open(Handle handle) throws IOException {
        return get(handle.fsid()).open(handle);
    }

    /** Makes the next requests start from the served directory's path again. */
    void dropDescriptors() {
        descriptors.dropAll();
    }

    private synchronized Tree admit(long id) throws IOException {
        if (!trees.containsKey(id)) {
            for (Iterator<Tree> oldest = trees.values().iterator(); oldest.hasNext() && trees.size() >= KEPT_TREES; ) {
                Tree tree = oldest.next();
                if (tree.retire(false)) {
                    oldest.remove();
                    tree.index().forgetAll();
                }
            }
            if (trees.size() >= MAX_TREES) {
                throw new NrvException(StoreError.BUSY, MAX_TREES + " snapshots are in use, which is the limit");
            }
        }
        return trees.computeIfAbsent(id, this::newTree);
    }

    private Tree newTree(long id) {
        return new Tree(new Index(id, roots, state, descriptors), state);
    }

    @Override
    public synchronized void close() {
        trees.values().forEach(tree -> tree.retire(true));
        state.close();
        descriptors.close();
    }
}

package io.pnfsd.nrv.directory;

import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreError;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.ArrayDeque;
import java.util.Arrays;
import java.util.Deque;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ThreadLocalRandom;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/**
 * Where the files of one tree were last seen, and the way from an id to the file. A row is only a hint: every step
 * from the root is checked against the id that it should lead to.
 */
final class Index {
    static final byte KIND = 'n';

    /** So many rows outlast their files, to give errors a path, and for a file system that is mounted again. */
    private static final int KEPT_LOST_ROWS = 100_000;

    /** The index does not lead to the file. */
    static final class Lost extends IOException {
        private static final long serialVersionUID = 1;

        /** When the wrong row was written; 0 if the row is missing. */
        final long round;

        /** Where the file was last seen, if the index still knows. */
        final transient @Nullable Location location;

        Lost(long round, @Nullable Location location) {
            this.round = round;
            this.location = location;
        }
    }

    @SuppressWarnings("ArrayRecordComponent")
    private record Row(long id, long round, long parentId, byte[] name) {
        static Row decode(long id, byte[] value) {
            ByteBuffer fields = ByteBuffer.wrap(value);
            return new Row(
                    id, fields.getLong(), fields.getLong(), Arrays.copyOfRange(value, fields.position(), value.length));
        }

        byte[] encode() {
            return ByteBuffer.allocate(2 * Long.BYTES + name.length)
                    .putLong(round)
                    .putLong(parentId)
                    .put(name)
                    .array();
        }
    }

    private final long tree;
    private final Roots roots;
    private final State state;
    private final State.Table table;
    private final Descriptors descriptors;

    /** Rises with each walk. It starts at random, so that no row of an earlier run passes for a recent one. */
    private final AtomicLong round = new AtomicLong(ThreadLocalRandom.current().nextLong(1, Long.MAX_VALUE / 2));

    Index(long tree, Roots roots, State state, Descriptors descriptors) {
        this.tree = tree;
        this.roots = roots;
        this.state = state;
        this.table = new State.Table(KIND, tree);
        this.descriptors = descriptors;
    }

    /** Throws {@link Lost} if only a walk can tell where the file is. */
    Descriptor open(long id) throws IOException {
        Deque<Row> steps = new ArrayDeque<>();
        long at = id;
        Descriptor file;
        while ((file = descriptors.get(tree, at)) == null && at != Place.ROOT_ID) {
            Row row = Row.decode(at, state.get(table, at).orElseThrow(() -> new Lost(0, null)));
            if (steps.size() == Place.MAX_DEPTH) { // Rows from before and after a rename can form a loop.
                throw new Lost(row.round(), null);
            }
            steps.push(row);
            at = row.parentId();
        }
        if (file == null) {
            file = descriptors.keep(tree, roots.find(tree).directory());
        }
        while (!steps.isEmpty()) {
            try (Descriptor parent = file) {
                file = descriptors.keep(tree, follow(parent, steps.pop(), steps));
            }
        }
        return file;
    }

    void remember(List<Place> files) throws IOException {
        Map<Long, byte[]> rows = new HashMap<>();
        for (Place file : files) {
            Row row = new Row(file.id(), round.get(), file.parentId(), file.name());
            rows.put(row.id(), row.encode());
        }
        state.put(table, rows);
    }

    void forget(long id) throws IOException {
        state.remove(table, id);
    }

    void forgetAll() throws IOException {
        state.drop(table);
    }

    void forgetBefore(long firstRound) throws IOException {
        AtomicLong lost = new AtomicLong();
        state.removeIf(
                table,
                value -> !isSince(firstRound, Row.decode(0, value).round()) && lost.incrementAndGet() > KEPT_LOST_ROWS);
    }

    long nextRound() {
        return round.incrementAndGet();
    }

    boolean isSince(long firstRound, long rowRound) {
        return firstRound <= rowRound && rowRound <= round.get();
    }

    private static Descriptor follow(Descriptor parent, Row step, Deque<Row> below) throws IOException {
        try {
            Descriptor child = parent.child(step.name());
            if (child.place().id() == step.id()) {
                return child;
            }
            child.close();
        } catch (NrvException e) {
            if (e.error() != StoreError.NOT_FOUND && e.error() != StoreError.NOT_DIRECTORY) {
                throw e;
            }
        }
        Location location = parent.location().child(step.name());
        for (Row row : below) {
            location = location.child(row.name());
        }
        throw new Lost(step.round(), location);
    }
}

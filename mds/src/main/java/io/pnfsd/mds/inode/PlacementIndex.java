package io.pnfsd.mds.inode;

import com.google.common.primitives.Bytes;
import com.google.common.primitives.Longs;
import io.pnfsd.cluster.store.Batch;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.layout.Placement;
import io.pnfsd.mds.store.Keys;
import io.pnfsd.nfs.list.Few;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.xdr.XdrIn;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.IntPredicate;
import java.util.function.Predicate;
import org.jspecify.annotations.Nullable;

/**
 * Finds files by the DSs that they are on, by how many copies they have, and by being in need of care, with no walk of
 * the namespace. Each commit of an inode keeps it exact.
 */
public record PlacementIndex(Store store) {
    /** A file, and for each of its columns the DSs that have a full copy. */
    public record Listed(FileId file, List<List<Integer>> columns) {
        /** Of the column that has the fewest. */
        public int copiesOn(IntPredicate servers) {
            return columns.stream()
                    .mapToInt(column ->
                            (int) column.stream().filter(servers::test).count())
                    .min()
                    .orElse(0);
        }
    }

    /** Files of one volume, in the order of their numbers. */
    public sealed interface Shelf {
        int volume();
    }

    /** The files of which a DS has a replica, in whatever state. */
    public record OnServer(int server, int volume) implements Shelf {}

    /** The files whose poorest column has this many full copies. Each file that has DSs is on one such shelf. */
    public record WithCopies(int copies, int volume) implements Shelf {}

    /** The files that need work, whatever the mirror level is. */
    public record Untidy(int volume) implements Shelf {}

    /** The last {@link WithCopies} shelf, which takes those with more too. */
    public static final int MOST_COPIES = Placement.MAX_MIRRORS + 1;

    static void update(Batch batch, FileId file, @Nullable Storage before, @Nullable Storage after) {
        if (before != null
                && after != null
                && before.unsettledSince() == after.unsettledSince()
                && before.copies().equals(after.copies())) {
            return;
        }
        Map<Shelf, List<List<Integer>>> old = entries(file.volume(), before);
        entries(file.volume(), after).forEach((shelf, columns) -> {
            if (!columns.equals(old.remove(shelf))) {
                batch.put(
                        key(shelf, file.number()),
                        out -> out.putList(
                                columns, (column, to) -> to.putList(column, (server, o) -> o.putInt(server))));
            }
        });
        old.keySet().forEach(shelf -> batch.delete(key(shelf, file.number())));
    }

    private static Map<Shelf, List<List<Integer>>> entries(int volume, @Nullable Storage storage) {
        Map<Shelf, List<List<Integer>>> entries = new HashMap<>();
        if (storage != null) {
            List<List<Integer>> columns = new ArrayList<>();
            int fewest = Integer.MAX_VALUE;
            int most = 0;
            for (int column : storage.columns()) {
                List<Integer> servers = Few.map(Few.filter(storage.serving(column), Copy::isFull), Copy::server);
                columns.add(servers);
                fewest = Math.min(fewest, servers.size());
                most = Math.max(most, servers.size());
            }
            storage.copies().forEach(copy -> entries.put(new OnServer(copy.server(), volume), columns));
            entries.put(new WithCopies(Math.min(fewest, MOST_COPIES), volume), columns);
            if (storage.unsettledSince() != 0
                    || fewest != most
                    || Few.any(storage.copies(), copy -> !copy.isFull() || copy.health() != Copy.Health.SOUND)) {
                entries.put(new Untidy(volume), columns);
            }
        }
        return entries;
    }

    private static byte[] prefix(Shelf shelf) {
        if (shelf instanceof OnServer on) {
            return Keys.filesOn(on.server(), on.volume());
        }
        return shelf instanceof WithCopies with
                ? Keys.filesWith(with.copies(), with.volume())
                : Keys.untidyFiles(shelf.volume());
    }

    private static byte[] key(Shelf shelf, long number) {
        return Bytes.concat(prefix(shelf), Longs.toByteArray(number));
    }

    /** Visits the files whose numbers are above {@code after}, for as long as the visitor returns true. */
    public void scan(Shelf shelf, long after, Predicate<Listed> visitor) {
        store.scan(prefix(shelf), key(shelf, after + 1), (key, value) -> {
            key.skip(key.remaining() - Long.BYTES);
            return visitor.test(new Listed(
                    new FileId(shelf.volume(), key.getLong()),
                    value.getList(Placement.MAX_COLUMNS, column -> column.getList(column.remaining(), XdrIn::getInt))));
        });
    }

    public List<Listed> page(Shelf shelf, long after, int limit) {
        List<Listed> found = new ArrayList<>();
        scan(shelf, after, listed -> found.add(listed) && found.size() < limit);
        return found;
    }

    public long count(Shelf shelf, Predicate<Listed> counts) {
        LongAdder total = new LongAdder();
        scan(shelf, 0, listed -> {
            total.add(counts.test(listed) ? 1 : 0);
            return true;
        });
        return total.sum();
    }
}

package io.pnfsd.mds.repair;

import io.pnfsd.cluster.control.DataCalls;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.IntToLongFunction;

/**
 * Chooses the copies that their mirrors are made equal to. Any sound one would be right, as each has every write that a
 * client was told is stored. The longest is best, as it has the bytes that the file's size stands for. But where a DS has
 * no room for what it lacks, as when it has refused those writes, only the smallest lets the mirrors become equal.
 *
 * @param roomBytes how much more a DS can store, by its number
 */
record References(IntToLongFunction roomBytes) {
    /** Does no I/O, for those who do not care which are chosen. */
    static final References ANY = new References(server -> Long.MAX_VALUE);

    /** Asks the DSs, since one can fill up between two heartbeats. Choosing throws {@code NfsException} if one fails. */
    static References measuring(Pool pool) {
        return new References(server -> {
            Link link = pool.link(server);
            return link.await(link.send(DataCalls.MEASURE, true)).unpromisedBytes();
        });
    }

    /** Takes each column's candidates, and gives one for each column that has any. */
    List<Copy> choose(List<List<Copy>> columns) {
        boolean fits = mayLack(columns).entrySet().stream()
                .allMatch(lack -> lack.getValue() <= roomBytes.applyAsLong(lack.getKey()));
        Comparator<Copy> order = Comparator.comparing(Copy::health)
                .thenComparingLong(copy -> fits ? 0 : copy.seen().usedBytes())
                .thenComparingLong(copy -> -copy.seen().size());
        return columns.stream()
                .flatMap(copies -> copies.stream().min(order).stream())
                .toList();
    }

    /** By how much each DS could grow. A fill makes its holes before it fetches, so only the difference counts. */
    private static Map<Integer, Long> mayLack(List<List<Copy>> columns) {
        Map<Integer, Long> lacking = new TreeMap<>();
        for (List<Copy> copies : columns) {
            long most = copies.stream()
                    .mapToLong(copy -> copy.seen().usedBytes())
                    .max()
                    .orElse(0);
            copies.stream()
                    .filter(copy -> copy.seen().usedBytes() < most)
                    .forEach(copy ->
                            lacking.merge(copy.server(), most - copy.seen().usedBytes(), Long::sum));
        }
        return lacking;
    }
}

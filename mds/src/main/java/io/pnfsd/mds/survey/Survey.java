package io.pnfsd.mds.survey;

import io.pnfsd.cluster.store.Store;
import io.pnfsd.mds.data.DataPath;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.PlacementIndex;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nfs.wire.FileId;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.TreeSet;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Answers questions about many files at once, from the index. */
public record Survey(PlacementIndex index, DataPath data, FileNames names) {
    private static final int PAGE = 256;

    /** How many files of each shelf are looked at, to tell why the work on it does not end. */
    private static final int SAMPLE = 64;

    public static Survey of(Store store, DataPath data) {
        return new Survey(
                new PlacementIndex(store),
                data,
                new FileNames(store, data.access().inodes()));
    }

    public Condition conditionOf(Inode inode) {
        return new Condition(data, inode);
    }

    public long count(PlacementIndex.Shelf shelf) {
        return index.count(shelf, listed -> true);
    }

    /** The files of a shelf. They are read a page at a time, as the stream is used. */
    public Stream<Inode> files(PlacementIndex.Shelf shelf) {
        return Stream.iterate(
                        index.page(shelf, 0, PAGE),
                        page -> !page.isEmpty(),
                        page -> index.page(
                                shelf, page.get(page.size() - 1).file().number(), PAGE))
                .flatMap(page -> inodesOf(page).stream());
    }

    private List<Inode> inodesOf(List<PlacementIndex.Listed> page) {
        return data.access()
                .inodes()
                .findPlaced(page.stream().map(PlacementIndex.Listed::file).toList());
    }

    /** The next files of a volume that have DSs, in the order of their numbers. */
    public List<FileId> placedAfter(Volume volume, long after, int limit) {
        Set<Long> numbers = new TreeSet<>();
        // Twice, or a file that moves to an earlier shelf meanwhile would be missed.
        for (int pass = 0; pass < 2; pass++) {
            for (int copies = 0; copies <= PlacementIndex.MOST_COPIES; copies++) {
                index.page(new PlacementIndex.WithCopies(copies, volume.number()), after, limit)
                        .forEach(listed -> numbers.add(listed.file().number()));
            }
        }
        return numbers.stream()
                .limit(limit)
                .map(number -> new FileId(volume.number(), number))
                .toList();
    }

    /** The shelves of the files that have fewer full copies than the level, in service or not. */
    public static List<PlacementIndex.Shelf> shortOfCopies(Volume volume) {
        return IntStream.range(0, volume.mirrorLevel().level())
                .<PlacementIndex.Shelf>mapToObj(copies -> new PlacementIndex.WithCopies(copies, volume.number()))
                .toList();
    }

    /** Why some of the first files on these shelves cannot get their copies. */
    public Optional<String> obstacle(Volume volume, List<PlacementIndex.Shelf> shelves) {
        return shelves.stream()
                .flatMap(shelf -> inodesOf(index.page(shelf, 0, SAMPLE)).stream())
                .flatMap(inode -> conditionOf(inode).obstacle(volume).stream())
                .findFirst();
    }

    /** Why the volume's repair cannot end unless somebody steps in. */
    public Optional<String> obstacleToRepair(Volume volume) {
        Stream<PlacementIndex.Shelf> leaving = data.pool().all().stream()
                .filter(link -> !link.keepsFiles() || !link.isUp())
                .map(link -> new PlacementIndex.OnServer(link.number(), volume.number()));
        return obstacle(
                volume, Stream.concat(shortOfCopies(volume).stream(), leaving).toList());
    }
}

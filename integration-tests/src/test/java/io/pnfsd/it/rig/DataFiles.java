package io.pnfsd.it.rig;

import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Splitter;
import java.io.BufferedInputStream;
import java.io.IOException;
import java.io.InputStream;
import java.io.RandomAccessFile;
import java.nio.file.DirectoryStream;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.BitSet;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.IntStream;

/** One file's data as it lies on the DSs' disks, read without asking any server. */
public final class DataFiles {
    private static final int BLOCK_BYTES = 4096;
    private static final String ALL_ZEROS = "d41d8cd98f00b204e9800998ecf8427e";

    private final List<Node> dataServers;
    private final long fileId;

    DataFiles(List<Node> dataServers, long fileId) {
        this.dataServers = dataServers;
        this.fileId = fileId;
    }

    public List<Path> paths() throws IOException {
        List<Path> paths = new ArrayList<>();
        for (Node ds : dataServers) {
            paths.addAll(pathsOn(ds));
        }
        return paths;
    }

    /** The lengths of the data files on one DS, added up. */
    public long lengthOn(Node ds) throws IOException {
        long sum = 0;
        for (Path column : pathsOn(ds)) {
            sum += Files.size(column);
        }
        return sum;
    }

    /** How many blocks of {@code content} the DSs hold at their offsets, counting each copy. */
    public int blocksOf(Path content) throws IOException {
        int sum = 0;
        for (Path column : paths()) {
            sum += equalBlocks(content, column).cardinality();
        }
        return sum;
    }

    /**
     * Asserts that each block of {@code content} is on exactly {@code copies} DSs, and that every DS holds some.
     * The content must be random, as a block of zeros would match a hole.
     */
    public void assertSpread(Path content, int copies) throws IOException {
        int[] holders = new int[Math.toIntExact((Files.size(content) + BLOCK_BYTES - 1) / BLOCK_BYTES)];
        for (Node ds : dataServers) {
            BitSet held = new BitSet();
            for (Path column : pathsOn(ds)) {
                held.or(equalBlocks(content, column));
            }
            assertThat(held.cardinality())
                    .as("blocks of %s on %s", content.getFileName(), ds)
                    .isPositive();
            held.stream().forEach(block -> holders[block]++);
        }
        BitSet wrong = new BitSet();
        IntStream.range(0, holders.length)
                .filter(block -> holders[block] != copies)
                .forEach(wrong::set);
        assertThat(wrong.cardinality())
                .as(
                        "blocks of %s that are not on %d DSs, from block %d to %d",
                        content.getFileName(), copies, wrong.nextSetBit(0), wrong.length() - 1)
                .isZero();
    }

    /** Leaves out the data files on the other DSs. */
    public DataFiles on(List<Node> some) {
        return new DataFiles(some, fileId);
    }

    /** The data files of one column, on any DS. */
    public List<Path> column(int column) throws IOException {
        return paths().stream().filter(path -> columnOf(path) == column).toList();
    }

    /** The DSs that have a data file of this column. */
    public List<Node> holders(int column) throws IOException {
        List<Path> paths = column(column);
        return dataServers.stream()
                .filter(ds -> paths.stream().anyMatch(path -> path.startsWith(ds.dir())))
                .toList();
    }

    /** For each column that has data, a hash of each data file. */
    public Map<Integer, List<String>> digests() throws IOException, InterruptedException {
        List<Path> paths = paths();
        List<Object> command =
                new ArrayList<>(List.of("python3", "-S", Project.RIG.resolve("programs/digest_data.py")));
        command.addAll(paths);
        List<String> digests = Command.run(command.toArray()).lines().toList();
        Map<Integer, List<String>> columns = new TreeMap<>();
        for (int i = 0; i < paths.size(); i++) {
            columns.computeIfAbsent(columnOf(paths.get(i)), column -> new ArrayList<>())
                    .add(digests.get(i));
        }
        columns.values().removeIf(all -> all.stream().allMatch(ALL_ZEROS::equals));
        return columns;
    }

    /** Whether each column that has data has this many data files, with the same bytes. */
    public boolean hasEqualCopies(int copies) throws IOException, InterruptedException {
        Map<Integer, List<String>> columns = digests();
        return !columns.isEmpty()
                && columns.values().stream().allMatch(all -> all.equals(Collections.nCopies(copies, all.get(0))));
    }

    /** Changes some bytes of a data file, and keeps its mtime. */
    public static void rot(Path dataFile, int offset) throws IOException {
        FileTime modified = Files.getLastModifiedTime(dataFile);
        try (var file = new RandomAccessFile(dataFile.toFile(), "rws")) {
            file.seek(offset);
            file.writeBytes("a few rotten bytes");
        }
        Files.setLastModifiedTime(dataFile, modified);
    }

    private static int columnOf(Path dataFile) {
        return Integer.parseInt(
                Splitter.on('.').splitToList(dataFile.getFileName().toString()).get(1));
    }

    /** A replica is the sparse file {@code data/XX/FILEID.COLUMN}, with a serial number after it unless it was the first. */
    public List<Path> pathsOn(Node ds) throws IOException {
        List<Path> paths = new ArrayList<>();
        Path data = ds.dir().resolve("data");
        if (Files.isDirectory(data)) {
            String columns = "%016x.*".formatted(fileId);
            for (Path folder : list(data, "[0-9a-f][0-9a-f]")) {
                paths.addAll(list(folder, columns));
            }
        }
        return paths;
    }

    private static List<Path> list(Path dir, String glob) throws IOException {
        List<Path> paths = new ArrayList<>();
        try (DirectoryStream<Path> entries = Files.newDirectoryStream(dir, glob)) {
            entries.forEach(paths::add);
        }
        return paths;
    }

    private static BitSet equalBlocks(Path content, Path column) throws IOException {
        BitSet equal = new BitSet();
        try (InputStream expected = new BufferedInputStream(Files.newInputStream(content), 1 << 20);
                InputStream actual = new BufferedInputStream(Files.newInputStream(column), 1 << 20)) {
            for (int block = 0; ; block++) {
                byte[] bytes = expected.readNBytes(BLOCK_BYTES);
                if (bytes.length == 0) {
                    return equal;
                }
                equal.set(block, Arrays.equals(bytes, actual.readNBytes(bytes.length)));
            }
        }
    }
}

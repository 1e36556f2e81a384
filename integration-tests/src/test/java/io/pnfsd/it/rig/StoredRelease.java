package io.pnfsd.it.rig;

import java.io.IOException;
import java.io.RandomAccessFile;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.attribute.FileTime;
import java.util.List;
import java.util.stream.Stream;

/** The directories that a release has written under {@code rig/store-release}, with today's servers set up on them. */
public final class StoredRelease {
    private static final Path ARCHIVES = Project.ROOT.resolve("integration-tests/src/test/resources/releases");
    private static final String SUFFIX = ".tar.xz";

    private final Cluster cluster;

    private StoredRelease(Cluster cluster) {
        this.cluster = cluster;
    }

    public static List<String> names() throws IOException {
        try (Stream<Path> archives = Files.list(ARCHIVES)) {
            return archives.map(archive -> archive.getFileName().toString().replace(SUFFIX, ""))
                    .sorted()
                    .toList();
        }
    }

    /** Unpacks all directories together, with their secret and exports, and starts nothing. */
    public static StoredRelease unpack(Rig rig, String name) throws IOException, InterruptedException {
        // A scheduled scrub would come due as the archive ages, and heal what a test has damaged.
        Cluster cluster = rig.clusterOfAnyDataServers("--scrub-every", "0").withOtherCluster();
        Command.run("tar", "-xf", ARCHIVES.resolve(name + SUFFIX), "--warning=no-timestamp", "-C", Project.SCRATCH);
        return new StoredRelease(cluster);
    }

    /** Its other cluster is the source of the restore and the origin of the cache. */
    public Cluster cluster() {
        return cluster;
    }

    /** Needs no server. It knows {@code added}, {@code striped} and {@code untouched} in /data and /mirrored. */
    public DataFiles dataFiles(String path) throws IOException {
        Report ids = new Report(Files.readString(Project.SCRATCH.resolve("file-ids")));
        return cluster.dataFiles(ids.fileId(path.substring(1)));
    }

    /** Inverts one byte, and keeps the mtime. */
    public static void flip(Path dataFile, long offset) throws IOException {
        FileTime modified = Files.getLastModifiedTime(dataFile);
        try (var file = new RandomAccessFile(dataFile.toFile(), "rws")) {
            file.seek(offset);
            byte old = file.readByte();
            file.seek(offset);
            file.write(~old);
        }
        Files.setLastModifiedTime(dataFile, modified);
    }

    /** Puts the release's backup in the place of the MDS's directory, and returns what {@code recover} has printed. */
    public String recover() throws IOException, InterruptedException {
        Command.run("rm", "-r", cluster.mds().dir());
        return Command.run(
                Project.LAUNCHER,
                "recover",
                Project.SCRATCH.resolve("backup.zip"),
                "--dir=" + cluster.mds().dir(),
                "--zookeeper=" + cluster.zookeeper().address() + ":2181",
                "--secret-file=" + Project.SCRATCH.resolve("secret"));
    }
}

package io.pnfsd.it.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;

/** A node's own file system of 2 GiB: on a loop device, whose power can be cut, or a tmpfs. */
record Disk(Path mountPoint) {
    private static final Path SCRIPT = Project.RIG.resolve("disk");

    /** {@code type} is ext4, xfs or btrfs. */
    static Disk create(Path mountPoint, String type) throws IOException, InterruptedException {
        Command.run(SCRIPT, type.equals("ext4") ? "new" : type, mountPoint, "2G");
        return new Disk(mountPoint);
    }

    /** It answers EIO for a block that has changed behind its back. */
    static Disk btrfs(Path mountPoint) throws IOException, InterruptedException {
        Command.run(SCRIPT, "btrfs", mountPoint, "256M");
        return new Disk(mountPoint);
    }

    static Disk inMemory(Path mountPoint) throws IOException, InterruptedException {
        Command.run("mount", "--mkdir", "-t", "tmpfs", "-o", "size=2G", "tmpfs", mountPoint);
        return new Disk(mountPoint);
    }

    /** Loses all that was not synced, and proves it: a cut that kept everything would pass any server. */
    void cutPower() throws IOException, InterruptedException {
        Path control = Files.writeString(mountPoint.resolve("never-synced"), "lost");
        Command.run(SCRIPT, "cut", mountPoint);
        assertThat(control).as("a file that was never synced, after the cut").doesNotExist();
    }

    void unmount() throws IOException, InterruptedException {
        Command.run("umount", mountPoint);
    }
}

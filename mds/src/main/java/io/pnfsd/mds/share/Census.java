package io.pnfsd.mds.share;

import io.pnfsd.mds.inode.Content;
import io.pnfsd.mds.inode.Entry;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.Usage;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Deque;
import java.util.List;

/** Adds up a snapshot's files, a little each time that a client asks. */
final class Census {
    private record Unread(FileId directory, long cookie) {}

    private static final Duration TURN = Duration.ofMillis(100);
    private static final int PAGE = 256;

    private final Inodes inodes;
    private final Deque<Unread> unread = new ArrayDeque<>();

    /** Each name of a file counts for its part, which spares a list of the files that have been seen. */
    private double blocks;

    private double files = 1;

    Census(Inodes inodes, FileId root) {
        this.inodes = inodes;
        unread.push(new Unread(root, 0));
    }

    synchronized Usage advance() {
        for (long start = System.nanoTime(); !unread.isEmpty() && System.nanoTime() - start < TURN.toNanos(); ) {
            Unread next = unread.element();
            List<Entry> page = inodes.entriesAfter(next.directory(), next.cookie(), PAGE);
            List<Inode> found =
                    page.stream().map(entry -> inodes.get(entry.file())).toList();
            unread.pop();
            if (page.size() == PAGE) {
                unread.push(new Unread(next.directory(), page.get(PAGE - 1).cookie()));
            }
            found.forEach(this::count);
        }
        return new Usage(Math.round(blocks), 0, 0, Math.round(files), 0, unread.isEmpty());
    }

    private void count(Inode inode) {
        files += inode.isDirectory() ? 1 : 1.0 / inode.links();
        if (inode.isDirectory()) {
            unread.push(new Unread(inode.id(), 0));
        } else if (inode.content() instanceof Content.Regular file) {
            blocks += (double) Blocks.covering(Math.min(file.size(), file.usedBytes())) / inode.links();
        }
    }
}

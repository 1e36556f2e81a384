package io.pnfsd.deploy.copy;

import io.pnfsd.cluster.text.Sizes;
import io.pnfsd.deploy.console.Console;
import io.pnfsd.deploy.console.ProgressLine;

/** Shows how far a copy is. */
final class Progress implements AutoCloseable {
    private final ProgressLine line;
    private final long startNanos = System.nanoTime();
    private long bytes;
    private long files;

    Progress(Console console) {
        line = new ProgressLine(console);
    }

    void advance(long moreBytes) {
        bytes += moreBytes;
        line.update(() -> Sizes.format(bytes) + " copied, "
                + Sizes.format((long) (bytes * 1e9 / (System.nanoTime() - startNanos))) + "/s"
                + (files > 0 ? ", " + files + " files done" : ""));
    }

    void fileDone() {
        files++;
        advance(0);
    }

    /** Makes room for other output. */
    void erase() {
        line.close();
    }

    @Override
    public void close() {
        erase();
    }
}

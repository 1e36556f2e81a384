package io.pnfsd.nfs.rpc;

import com.google.common.util.concurrent.Uninterruptibles;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.CountDownLatch;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Repeats a background step on a thread of its own. A step that fails is logged and tried again next time. */
public final class Chore implements AutoCloseable {
    /** One bounded piece of background work. */
    public interface Step {
        void run() throws IOException;
    }

    /** A step that says whether more work is waiting. */
    public interface Turn {
        boolean run() throws IOException;
    }

    private static final Logger LOG = LoggerFactory.getLogger(Chore.class);

    private final CountDownLatch stop = new CountDownLatch(1);
    private final Lull lull;
    private final Thread thread;

    public Chore(String name, Duration pause, Step step) {
        this(name, pause, Lull.never(), step);
    }

    /** One that naps instead of pausing, during a lull. */
    public Chore(String name, Duration pause, Lull lull, Step step) {
        this(
                () -> {
                    step.run();
                    return false;
                },
                name,
                pause,
                lull);
    }

    private Chore(Turn turn, String name, Duration pause, Lull lull) {
        this.lull = lull;
        thread = new Thread(() -> repeat(name, pause, turn), name);
        thread.setDaemon(true);
        thread.start();
    }

    /** One that does not pause while more work is waiting. */
    public static Chore eager(String name, Duration pause, Turn turn) {
        return eager(name, pause, Lull.never(), turn);
    }

    /** Work that is waiting counts as news. */
    public static Chore eager(String name, Duration pause, Lull lull, Turn turn) {
        return new Chore(turn, name, pause, lull);
    }

    private void repeat(String name, Duration pause, Turn turn) {
        String lastFailure = "";
        boolean more = false;
        while (!Uninterruptibles.awaitUninterruptibly(stop, more || lull.nap() ? Duration.ZERO : pause)) {
            try {
                more = turn.run();
                lastFailure = "";
                if (more) {
                    lull.end();
                }
            } catch (IOException | RuntimeException e) {
                if (!e.toString().equals(lastFailure)) {
                    LOG.error(Recurring.MARKER, "{} failed, and will be tried again", name, e);
                }
                lastFailure = e.toString();
                more = false;
            }
        }
    }

    @Override
    public void close() {
        stop.countDown();
        lull.end();
        Uninterruptibles.joinUninterruptibly(thread, Duration.ofSeconds(20));
    }
}

package io.pnfsd.deploy.serve;

import com.google.common.util.concurrent.Uninterruptibles;
import io.pnfsd.cluster.node.Lifetime;
import io.pnfsd.deploy.console.Console;
import java.io.IOException;
import java.time.Duration;
import java.util.concurrent.CompletableFuture;
import org.slf4j.LoggerFactory;

/** Keeps a server running until it is asked to stop or cannot go on. */
final class Foreground {
    private static final Duration STOP_AFTER_FAILURE = Duration.ofSeconds(10);

    private Foreground() {}

    /** Takes over {@code server}, and returns the exit status of a clean stop. */
    static int run(Lifetime server, Console console) throws IOException {
        if (CompletableFuture.anyOf(server.failure(), console.stop()).join() instanceof IOException failure) {
            // A part may wait for ever for what has failed. Ending without it is no worse than a crash.
            Thread stopping = new Thread(server::close, "stopping");
            stopping.setDaemon(true);
            stopping.start();
            Uninterruptibles.joinUninterruptibly(stopping, STOP_AFTER_FAILURE);
            throw failure;
        }
        LoggerFactory.getLogger(Foreground.class).info("stopping");
        server.close();
        return 0;
    }

    /** Makes the failure of a part that of the whole. */
    @SuppressWarnings("FutureReturnValueIgnored") // Passing it on cannot fail.
    static void watch(CompletableFuture<IOException> part, Lifetime whole) {
        part.thenAccept(whole::fail);
    }
}

package io.pnfsd.deploy.serve;

import io.pnfsd.cluster.node.Lifetime;
import io.pnfsd.deploy.console.Console;
import java.io.IOException;
import java.util.concurrent.CompletableFuture;
import org.slf4j.LoggerFactory;

/** Keeps a server running until it is asked to stop or cannot go on. */
final class Foreground {
    private Foreground() {}

    /** Takes over {@code server}, and returns the exit status of a clean stop. */
    static int run(Lifetime server, Console console) throws IOException {
        try (server) {
            if (CompletableFuture.anyOf(server.failure(), console.stop()).join() instanceof IOException failure) {
                throw failure;
            }
            LoggerFactory.getLogger(Foreground.class).info("stopping");
            return 0;
        }
    }

    /** Makes the failure of a part that of the whole. */
    @SuppressWarnings("FutureReturnValueIgnored") // Passing it on cannot fail.
    static void watch(CompletableFuture<IOException> part, Lifetime whole) {
        part.thenAccept(whole::fail);
    }
}

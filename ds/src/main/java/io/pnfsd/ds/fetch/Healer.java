package io.pnfsd.ds.fetch;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.netty.buffer.ByteBuf;
import io.pnfsd.cluster.control.Donors;
import io.pnfsd.cluster.control.OtherCopies;
import io.pnfsd.cluster.source.Origin;
import io.pnfsd.cluster.source.SourceLink;
import io.pnfsd.ds.blocks.Run;
import io.pnfsd.ds.files.DataFile;
import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nrv.store.Blocks;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.CompletionException;
import java.util.concurrent.Executor;
import java.util.concurrent.TimeUnit;
import java.util.function.Function;
import org.slf4j.LoggerFactory;

/**
 * Fetches DAMAGED blocks. Their checksums say what they must be, so it needs no fence, and can try any copy while clients go
 * on writing. What it cannot get is left to the MDS, which joins the replica to its mirrors.
 */
record Healer(
        Function<DataFileId, CompletableFuture<OtherCopies>> finder,
        DonorCalls donors,
        Sources sources,
        Executor storers) {
    private static final Duration TURN = Duration.ofSeconds(3);

    /** A place to try. The caller must release the bytes that it gives. */
    private record Copy(String name, Function<Run, CompletableFuture<ByteBuf>> reader) {}

    /** It ends normally, whatever is still DAMAGED then. */
    CompletableFuture<Integer> heal(DataFile file, Run run) {
        return CompletableFuture.supplyAsync(() -> recheck(file, run), storers)
                .thenCompose(left -> left
                        ? finder.apply(file.id())
                                .thenCompose(copies ->
                                        tryEach(file, run, placesOf(copies).iterator()))
                        : CompletableFuture.completedFuture(0))
                .exceptionally(failure -> giveUp("the metadata server", failure));
    }

    /** Returns whether any is left. */
    private static boolean recheck(DataFile file, Run run) {
        try {
            file.body().damage().recheck(run);
        } catch (IOException e) {
            giveUp("its own disk", e);
        }
        return isDamaged(file, run);
    }

    private static boolean isDamaged(DataFile file, Run run) {
        return !file.body().blocks().runsOf(run.claim(), run.first(), run.end()).isEmpty();
    }

    private List<Copy> placesOf(OtherCopies copies) {
        List<Copy> places = new ArrayList<>();
        for (Donors.Donor replica : copies.replicas()) {
            places.add(new Copy("a mirror", run -> donors.readBriefly(replica, run.offset(), run.blocks())));
        }
        Origin origin = copies.origin();
        if (origin != null) {
            places.add(new Copy(
                    "the backing store",
                    run -> sources.link(origin.source())
                            .call(store -> store.read(origin.handle(), run.offset() / Blocks.BYTES, run.blocks())
                                    .orTimeout(TURN.toMillis(), TimeUnit.MILLISECONDS))
                            .thenApply(Blocks::data)));
        }
        return places;
    }

    private CompletableFuture<Integer> tryEach(DataFile file, Run run, Iterator<Copy> places) {
        return places.hasNext() && isDamaged(file, run)
                ? tryOne(file, run, places.next()).thenCompose(tried -> tryEach(file, run, places))
                : CompletableFuture.completedFuture(0);
    }

    /** A mirror refuses a whole read for one damaged block of its own, so that is tried again in halves. */
    private CompletableFuture<Integer> tryOne(DataFile file, Run run, Copy place) {
        return place.reader()
                .apply(run)
                .thenApplyAsync(data -> repair(file, run, data, place), storers)
                .exceptionallyCompose(failure -> {
                    if (run.blocks() == 1
                            || !(SourceLink.causeOf(failure) instanceof NoDonor e && e.why == NoDonor.Why.DAMAGED)) {
                        return CompletableFuture.completedFuture(giveUp(place.name(), failure));
                    }
                    long middle = run.first() + run.blocks() / 2;
                    return tryOne(file, new Run(run.claim(), run.first(), middle), place)
                            .thenCompose(tried -> tryOne(file, new Run(run.claim(), middle, run.end()), place));
                });
    }

    private static int repair(DataFile file, Run run, ByteBuf data, Copy place) {
        try {
            file.body().damage().repair(run, data, place.name());
            return 0;
        } catch (IOException e) {
            throw new CompletionException(e);
        } finally {
            data.release();
        }
    }

    /** The damage has been logged and reported, and whoever needs the blocks gets an error. */
    @CanIgnoreReturnValue
    private static int giveUp(String place, Throwable failure) {
        LoggerFactory.getLogger(Healer.class)
                .debug("{} is of no help with damaged blocks: {}", place, SourceLink.reasonOf(failure));
        return 0;
    }
}

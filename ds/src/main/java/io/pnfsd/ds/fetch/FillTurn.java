package io.pnfsd.ds.fetch;

import static java.util.Objects.requireNonNull;

import io.pnfsd.cluster.control.FillTask;
import io.pnfsd.cluster.source.SourceLink;
import io.pnfsd.ds.blocks.Claim;
import io.pnfsd.ds.blocks.Fetches;
import io.pnfsd.ds.blocks.Run;
import io.pnfsd.ds.blocks.Supply;
import io.pnfsd.ds.files.Body;
import io.pnfsd.ds.files.DataFile;
import io.pnfsd.ds.files.DataFiles;
import io.pnfsd.ds.files.Urgency;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.NrvException;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.ArrayList;
import java.util.Deque;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.TreeMap;
import java.util.concurrent.Executor;
import java.util.stream.Collectors;

/** One {@link FillTask}: it fetches for a while, and then makes all that it has fetched durable at once. */
public final class FillTurn {
    private static final Duration LENGTH = Duration.ofSeconds(2);
    private static final int WINDOW = 4;

    /** Nobody has asked for what the fill brings, so only this much of it may push other data out of the page cache. */
    private static final long MAX_CACHED_BYTES = 32 << 20;

    private record Pending(DataFile file, Fetches.Fetch fetch) {}

    private final DataFiles files;
    private final Loader loader;
    private final Executor syncers;
    private final FillTask task;
    private final long deadlineNanos;
    private final Deque<Pending> window = new ArrayDeque<>();
    private final Map<DataFile, String> failures = new HashMap<>();
    private final List<Pending> cached = new ArrayList<>();
    private long cachedBytes;
    private long askedBytes;
    private long fetchedBytes;

    /** The places that have not answered in this turn: see {@link #placeOf}. */
    private final Set<Object> outages = new HashSet<>();

    /** Claims whose supply has said "later". */
    private final Set<Claim> postponed = new HashSet<>();

    public FillTurn(DataFiles files, Loader loader, Executor syncers, FillTask task) {
        this.syncers = syncers;
        this.files = files;
        this.loader = loader;
        this.task = task;
        deadlineNanos = files.timing().nanos() + LENGTH.toNanos();
    }

    public FillTask.Result run() throws IOException {
        Map<FillTask.Target, DataFile> open = new LinkedHashMap<>();
        Map<FillTask.Target, FillTask.Outcome> outcomes = new HashMap<>();
        try {
            for (FillTask.Target target : task.targets()) {
                try {
                    if (!open.containsKey(target)) {
                        open.put(target, files.use(target.dataFile()));
                    }
                } catch (IOException e) {
                    outcomes.put(target, new FillTask.Failed(SourceLink.reasonOf(e)));
                }
            }
            // Those whose donors seem down go last, or waiting for them could use up every turn.
            open.entrySet().stream()
                    .filter(entry -> entry.getValue().serves(entry.getKey().resetEpoch()))
                    .map(Map.Entry::getValue)
                    .collect(Collectors.groupingBy(
                            file -> file.body().blocks().openClaims().stream().anyMatch(loader::donorsSeemDown),
                            TreeMap::new,
                            Collectors.toList()))
                    .values()
                    .forEach(group -> group.forEach(this::fetch));
            while (!window.isEmpty()) {
                awaitOldest();
            }
            files.save(open.values(), syncers)
                    .forEach((file, failure) -> failures.put(file, SourceLink.reasonOf(failure)));
            for (Map.Entry<FillTask.Target, DataFile> entry : open.entrySet()) {
                outcomes.put(entry.getKey(), outcome(entry.getKey(), entry.getValue()));
            }
        } finally {
            open.values().forEach(DataFile::close);
        }
        return new FillTask.Result(
                task.targets().stream()
                        .map(target -> requireNonNull(outcomes.get(target)))
                        .toList(),
                fetchedBytes,
                files.clientsAreActive());
    }

    private boolean isAsked(Claim claim) {
        return claim.supply() instanceof Supply.Mirrors
                || (claim.supply() instanceof Supply.Backing && !task.donorsOnly());
    }

    private void fetch(DataFile file) {
        try {
            file.body().verifyWhole();
        } catch (IOException e) {
            failures.putIfAbsent(file, SourceLink.reasonOf(e));
        }
        file.body().blocks().openClaims().stream().filter(this::isAsked).forEach(claim -> fetch(file, claim));
    }

    private void fetch(DataFile file, Claim claim) {
        try {
            while (mayGoOn(file, claim) && loader.surveyHoles(file, claim)) {
                askedBytes += Blocks.BYTES;
            }
            for (long at = 0; mayGoOn(file, claim); ) {
                int blocks = (int) Math.min(Blocks.covering(task.maxBytes() - askedBytes), Blocks.MAX_PER_CALL);
                Run run = file.body().blocks().nextRun(at, Long.MAX_VALUE, blocks, claim::equals);
                if (run == null) {
                    return;
                }
                long start = files.timing().nanos();
                loader.loadBlocks(file, run.first(), run.end()).forEach(fetch -> window.add(new Pending(file, fetch)));
                askedBytes += (long) run.blocks() * Blocks.BYTES;
                at = run.end();
                pace(start);
            }
        } catch (Blocking.Suspended sourceNotKnownYet) {
            outages.add(placeOf(claim));
        } catch (IOException e) {
            failed(file, claim, e);
        }
    }

    /** Equal for claims that depend on the same backing store, or on the same DSs for the same column. */
    private static Object placeOf(Claim claim) {
        if (claim.supply() instanceof Supply.Mirrors mirrors) {
            return List.of(
                    claim.column(),
                    mirrors.donors().all().stream()
                            .map(donor ->
                                    List.of(donor.server(), donor.dataFile().column()))
                            .toList());
        }
        return claim.supply() instanceof Supply.Backing backing
                ? backing.origin().source()
                : claim;
    }

    private boolean mayGoOn(DataFile file, Claim claim) {
        return (outages.isEmpty() || !outages.contains(placeOf(claim)))
                && !postponed.contains(claim)
                && !failures.containsKey(file)
                && askedBytes < task.maxBytes()
                && files.timing().nanos() - deadlineNanos < 0;
    }

    /** While clients do I/O, there is one fetch at a time, and a pause after it. */
    private void pace(long startNanos) {
        files.noteCopying();
        boolean givesWay = task.givesWay() || files.clientsAreActive();
        while (window.size() >= (givesWay ? 1 : WINDOW)) {
            awaitOldest();
        }
        if (givesWay) {
            files.yieldToClients(
                    task.donorsOnly() ? Urgency.PROTECTING : Urgency.PREFETCHING, startNanos, deadlineNanos);
        }
    }

    private void awaitOldest() {
        Pending oldest = window.remove();
        try {
            fetchedBytes += Blocking.join(oldest.fetch().done());
            oldest.file().body().startWriteBack(oldest.fetch().run());
            cached.add(oldest);
            cachedBytes += oldest.fetch().run().bytes();
        } catch (IOException e) {
            failed(oldest.file(), oldest.fetch().run().claim(), e);
        }
        if (cachedBytes >= MAX_CACHED_BYTES) {
            uncache();
        }
    }

    private void uncache() {
        cached.stream()
                .collect(Collectors.groupingBy(Pending::file, LinkedHashMap::new, Collectors.toList()))
                .forEach((file, stored) -> {
                    try {
                        file.body().sync();
                        stored.forEach(pending -> file.body()
                                .dropFromCache(
                                        pending.fetch().run().offset(),
                                        pending.fetch().run().bytes()));
                    } catch (IOException e) {
                        failures.putIfAbsent(file, SourceLink.reasonOf(e));
                    }
                });
        cached.clear();
        cachedBytes = 0;
    }

    private void failed(DataFile file, Claim claim, IOException failure) {
        if (failure instanceof NoDonor none && none.why != NoDonor.Why.REFUSED) {
            // Around a piece that has to wait for another donor, the rest can still be had.
            if (none.why == NoDonor.Why.DOWN) {
                outages.add(placeOf(claim));
            } else if (none.why == NoDonor.Why.LATER) {
                postponed.add(claim);
            }
        } else if (failure instanceof NrvException refusal && refusal.isOutage()) {
            outages.add(placeOf(claim));
        } else {
            failures.putIfAbsent(file, SourceLink.reasonOf(failure));
        }
    }

    private FillTask.Outcome outcome(FillTask.Target target, DataFile file) throws IOException {
        String failure = failures.get(file);
        if (failure != null && !file.isDeleted()) {
            return new FillTask.Failed(failure);
        }
        Body body = file.body();
        return file.serves(target.resetEpoch())
                        && body.blocks().claims().stream().noneMatch(this::isAsked)
                ? new FillTask.Full(
                        body.leastLength(), body.usedBytes(), body.blocks().hasLost(0, Nfs.MAX_FILE_BYTES))
                : new FillTask.Unfinished();
    }
}

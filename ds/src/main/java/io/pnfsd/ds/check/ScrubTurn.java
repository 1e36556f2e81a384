package io.pnfsd.ds.check;

import io.pnfsd.cluster.control.Probe;
import io.pnfsd.cluster.control.ScrubTask;
import io.pnfsd.ds.fetch.Loader;
import io.pnfsd.ds.files.Body;
import io.pnfsd.ds.files.DataFile;
import io.pnfsd.ds.files.DataFiles;
import io.pnfsd.ds.files.Urgency;
import io.pnfsd.ds.regions.Regions;
import io.pnfsd.nfs.wire.Nfs;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import org.slf4j.LoggerFactory;

/** One {@link ScrubTask}. It goes by whole regions, and does one at least. */
public final class ScrubTurn {
    private static final Duration LENGTH = Duration.ofSeconds(2);

    private final DataFiles files;
    private final Loader loader;
    private final ScrubTask task;
    private final long deadlineNanos;
    private long readBytes;

    public ScrubTurn(DataFiles files, Loader loader, ScrubTask task) {
        this.loader = loader;
        this.files = files;
        this.task = task;
        deadlineNanos = files.timing().nanos() + LENGTH.toNanos();
    }

    public ScrubTask.Result run() throws IOException {
        List<ScrubTask.Outcome> outcomes = new ArrayList<>();
        List<DataFile> used = new ArrayList<>();
        try {
            for (Probe target : task.targets()) {
                try {
                    if (outcomes.isEmpty() || mayGoOn()) {
                        DataFile file = files.use(target.dataFile());
                        used.add(file);
                        outcomes.add(scrubUnlessDeleted(file, target));
                    } else {
                        outcomes.add(new ScrubTask.Outcome(ScrubTask.Verdict.SOUND, target.from()));
                    }
                } catch (IOException e) {
                    LoggerFactory.getLogger(ScrubTurn.class).error("cannot scrub a data file: {}", e.getMessage());
                    outcomes.add(new ScrubTask.Outcome(ScrubTask.Verdict.BROKEN, ScrubTask.END));
                }
            }
            files.record(used);
        } finally {
            used.forEach(DataFile::close);
        }
        return new ScrubTask.Result(outcomes, readBytes);
    }

    private boolean mayGoOn() {
        return readBytes < task.maxBytes() && files.timing().nanos() - deadlineNanos < 0;
    }

    private ScrubTask.Outcome scrubUnlessDeleted(DataFile file, Probe target) throws IOException {
        try {
            return scrub(file, target);
        } catch (IOException e) {
            if (!file.isDeleted()) {
                throw e;
            }
            return new ScrubTask.Outcome(ScrubTask.Verdict.SOUND, ScrubTask.END);
        }
    }

    private ScrubTask.Outcome scrub(DataFile file, Probe target) throws IOException {
        if (!file.serves(target.resetEpoch())) {
            return new ScrubTask.Outcome(ScrubTask.Verdict.SOUND, file.serves(0) ? target.from() : ScrubTask.END);
        }
        Body body = file.body();
        body.verifyWhole();

        boolean found = false;
        int region = body.nextFilledRegion(Regions.at(target.from()));
        for (boolean first = true; region < Regions.END && (first || mayGoOn()); first = false) {
            long start = files.timing().nanos();
            readBytes += Verification.scrub(body, region);
            found |= body.blocks().hasLost(Regions.start(region), Regions.BYTES);
            var unused = loader.heal(file, Regions.start(region), Regions.BYTES);
            if (files.clientsAreActive()) {
                files.yieldToClients(Urgency.PROTECTING, start, deadlineNanos);
            }
            region = body.nextFilledRegion(region + 1);
        }
        return new ScrubTask.Outcome(
                body.blocks().hasLost(0, Nfs.MAX_FILE_BYTES)
                        ? ScrubTask.Verdict.DAMAGED
                        : found ? ScrubTask.Verdict.HEALED : ScrubTask.Verdict.SOUND,
                region < Regions.END ? Regions.start(region) : ScrubTask.END);
    }
}

package io.pnfsd.ds.files;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.pnfsd.cluster.control.DataCalls;
import io.pnfsd.cluster.control.Trace;
import io.pnfsd.ds.blocks.Supply;
import io.pnfsd.layout.Stripes;
import io.pnfsd.nfs.wire.Nfs;
import java.io.IOException;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;

/** Tells {@code pnfsd recover} what has become of data files. It changes none. */
public final class Tracing {
    /** Three heartbeats. */
    private static final Duration SILENCE = Duration.ofSeconds(3);

    private static final int SAMPLE_BYTES = 64 << 10;

    private final DataFiles files;
    private final long startNanos;
    private volatile long lastHeartbeatNanos;

    public Tracing(DataFiles files) {
        this.files = files;
        startNanos = files.timing().nanos();
        lastHeartbeatNanos = startNanos;
    }

    public void noteHeartbeat() {
        lastHeartbeatNanos = files.timing().nanos();
    }

    public List<Trace> trace(List<Trace.Question> questions) throws IOException {
        if (!files.timing().hasPassed(SILENCE, startNanos)) {
            throw new IOException("it has only just started");
        }
        if (!files.timing().hasPassed(SILENCE, lastHeartbeatNanos)) {
            throw new IOException("a metadata server is still using it; stop that one for good");
        }
        if (files.hadClientsWithin(SILENCE)) {
            throw new IOException("a client is still using it; unmount or switch off every client");
        }
        List<Trace> traces = new ArrayList<>();
        for (Trace.Question question : questions) {
            try (DataFile file = files.use(question.dataFile())) {
                traces.add(trace(file, question));
            }
        }
        return traces;
    }

    private static Trace trace(DataFile file, Trace.Question question) throws IOException {
        if (file.isDeleted()) {
            return Trace.blank(Trace.State.GONE);
        }
        Body body = file.body();
        body.refresh();
        FileRecord record = file.state().record();
        long writtenAt = body.regions().newestEpoch();
        return new Trace(
                stateOf(body, record),
                file.report(new DataCalls.Inspection(file.id(), Long.MAX_VALUE, 0, 0)),
                record.resetEpoch(),
                record.sealedBelow(),
                writtenAt,
                // A restart forgets the epoch of an append, but not its length.
                (writtenAt != 0 && writtenAt >= record.sealedBelow())
                        || body.length() > body.regions().loggedLength(),
                body.blocks().openClaims().stream().anyMatch(claim -> claim.supply() instanceof Supply.Mirrors),
                Math.max(body.length(), body.blocks().end()),
                question.unitBytes() != 0
                        && record.resetEpoch() > question.resetEpoch()
                        && hasDataOutside(
                                body,
                                new Stripes(question.unitBytes(), question.width()),
                                file.id().column()));
    }

    private static Trace.State stateOf(Body body, FileRecord record) {
        if (!body.isWhole()) {
            return Trace.State.GONE;
        }
        if (body.disk() == null && record.resetEpoch() == 0 && record.sealedBelow() == 0) {
            return Trace.State.UNKNOWN;
        }
        return body.blocks().hasLost(0, Nfs.MAX_FILE_BYTES) ? Trace.State.DAMAGED : Trace.State.SOUND;
    }

    /** It reads what it finds there, as a file system may call a hole data. */
    private static boolean hasDataOutside(Body body, Stripes stripes, int column) throws IOException {
        ByteBuf sample = ByteBufAllocator.DEFAULT.directBuffer(SAMPLE_BYTES);
        try {
            for (long at = body.seekOnDisk(0, true); at < body.length(); at = body.seekOnDisk(at, true)) {
                long leftOfUnit = stripes.unitBytes() - at % stripes.unitBytes();
                if (stripes.columnAt(at) == column) {
                    at += leftOfUnit;
                    continue;
                }
                int count = (int) Math.min(SAMPLE_BYTES, leftOfUnit);
                body.readStored(at, count, sample.clear());
                if (sample.forEachByte(value -> value == 0) >= 0) {
                    return true;
                }
                at += count;
            }
            return false;
        } finally {
            sample.release();
        }
    }
}

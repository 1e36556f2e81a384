package io.pnfsd.mds.scrub;

import static java.util.Objects.requireNonNull;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.control.AdminCalls.ScrubStatus;
import io.pnfsd.cluster.control.Codec;
import io.pnfsd.cluster.node.Timing;
import io.pnfsd.cluster.store.Batch;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.mds.repair.Pace;
import io.pnfsd.mds.repair.Repairs;
import io.pnfsd.mds.store.Keys;
import io.pnfsd.mds.survey.Survey;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.mds.volume.Volumes;
import java.time.Duration;
import java.time.temporal.ChronoUnit;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Has the DSs check every file of a volume, on request and on a schedule. It takes one volume and one {@link Portion}
 * at a time, and stores how far it has come after each.
 */
public final class Scrubber {
    /**
     * When scrubs run, and how fast. Either rate may be {@link Pace#UNLIMITED}.
     *
     * @param every zero for never
     */
    public record Schedule(Duration every, long scheduledBytesPerSecond, long requestedBytesPerSecond) {}

    /**
     * What the store has for a volume.
     *
     * @param sinceMillis when the last scrub began, or else when the volume was first seen
     * @param after the running scrub has passed the files up to this number
     */
    private record Stored(
            long sinceMillis,
            @Nullable ScrubStatus running,
            long after,
            @Nullable ScrubStatus last) {}

    private record InHand(Volume volume, Stored began, Portion portion) {
        boolean follows(Volume wanted, Stored stored) {
            return volume.equals(wanted) && began.equals(stored);
        }
    }

    private static final Logger LOG = LoggerFactory.getLogger(Scrubber.class);
    private static final Codec<Stored> STORED = Codec.json(Stored.class);

    private final Store store;
    private final Volumes volumes;
    private final Survey survey;
    private final Repairs repairs;
    private final Duration every;
    private final Pace scheduledPace;
    private final Pace requestedPace;
    private final Timing time;

    private final Map<Integer, Stored> known = new HashMap<>();
    private volatile @Nullable InHand inHand;

    public Scrubber(Store store, Volumes volumes, Survey survey, Repairs repairs, Schedule schedule) {
        this.store = store;
        this.volumes = volumes;
        this.survey = survey;
        this.repairs = repairs;
        every = schedule.every();
        time = survey.data().pool().time();

        scheduledPace = new Pace(time, schedule.scheduledBytesPerSecond());
        requestedPace = new Pace(time, schedule.requestedBytesPerSecond());
        store.forEach(
                Keys.SCRUBS,
                (key, value) -> known.put(key.getInt(), STORED.decoder().apply(value)));
        noteNewVolumes();
    }

    /** A scheduled scrub begins again, at the faster rate. One that was asked for just goes on. */
    public synchronized void request(Volume volume) {
        if (!isRequested(volume)) {
            begin(volume, false);
        }
    }

    /** The bytes include those of the portion in hand, as one large file can take hours. */
    public synchronized AdminCalls.Scrubs scrubs(Volume volume) {
        Stored stored = stored(volume);
        ScrubStatus running = stored.running();
        InHand current = inHand;
        return new AdminCalls.Scrubs(
                running != null && current != null && current.follows(volume, stored)
                        ? running.plusBytes(current.portion().readBytes())
                        : running,
                stored.last());
    }

    /** The background step, for one thread. Returns whether another should follow at once. */
    public boolean turn() {
        Volume volume = choose();
        if (volume == null) {
            inHand = null;
            return false;
        }
        Stored stored = stored(volume);
        InHand current = inHand;
        if (current == null || !current.follows(volume, stored)) {
            current = new InHand(volume, stored, new Portion(survey, repairs, volume, stored.after()));
            inHand = current;
        }
        Portion portion = current.portion();
        ScrubStatus before = requireNonNull(stored.running());
        boolean more = portion.advance(before.scheduled() ? scheduledPace : requestedPace);
        if (portion.isDone()) {
            record(volume, stored, portion.addTo(before), portion);
        }
        return more || portion.isDone();
    }

    /** Those that were asked for come first. */
    private synchronized @Nullable Volume choose() {
        noteNewVolumes();
        for (Volume volume : volumes.all()) {
            Stored stored = stored(volume);
            // A clock that was once far ahead must not put scrubs off for good.
            Duration age = Duration.ofMillis(time.now().toEpochMilli() - stored.sinceMillis())
                    .abs();
            if (stored.running() == null && !every.isZero() && age.compareTo(every) >= 0) {
                begin(volume, true);
            }
        }
        return volumes.all().stream()
                .filter(volume -> stored(volume).running() != null)
                .max(Comparator.comparing(this::isRequested))
                .orElse(null);
    }

    private synchronized void noteNewVolumes() {
        volumes.all().stream()
                .filter(volume -> !known.containsKey(volume.number()))
                .forEach(volume -> put(volume, stored(volume)));
    }

    private boolean isRequested(Volume volume) {
        ScrubStatus running = stored(volume).running();
        return running != null && !running.scheduled();
    }

    private void begin(Volume volume, boolean scheduled) {
        var status = new ScrubStatus(nowAsText(), null, scheduled, 0, 0, 0, 0, 0, 0, List.of());
        put(
                volume,
                new Stored(time.now().toEpochMilli(), status, 0, stored(volume).last()));
        LOG.info("{}: scrubbing", Printable.of(volume.path()));
    }

    private synchronized void record(Volume volume, Stored began, ScrubStatus status, Portion portion) {
        if (!stored(volume).equals(began) || volumes.numbered(volume.number()) == null) {
            return;
        }
        if (portion.isEmpty()) {
            put(volume, new Stored(began.sinceMillis(), null, 0, status.endedAt(nowAsText())));
            LOG.info("{}: the scrub has {}", Printable.of(volume.path()), status.summary());
        } else {
            put(volume, new Stored(began.sinceMillis(), status, portion.lastNumber(), began.last()));
        }
    }

    private synchronized Stored stored(Volume volume) {
        return known.getOrDefault(volume.number(), new Stored(time.now().toEpochMilli(), null, 0, null));
    }

    private void put(Volume volume, Stored stored) {
        store.commit(new Batch()
                .put(Keys.scrub(volume.number()), out -> STORED.encoder().accept(stored, out)));
        known.put(volume.number(), stored);
    }

    private String nowAsText() {
        return time.now().truncatedTo(ChronoUnit.SECONDS).toString();
    }
}

package io.pnfsd.mds.monitor;

import io.pnfsd.cluster.control.AdminCalls.RestoreStatus;
import io.pnfsd.cluster.control.AdminCalls.VolumeStatus;
import io.pnfsd.cluster.text.Plural;
import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.function.LongSupplier;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Follows each volume from when it lacks copies until it has them again, and logs how that goes. */
final class RepairProgress {
    /** A time in which a volume lacks copies. */
    private static final class Spell {
        final long beganNanos;
        long mostFiles;
        long loggedFiles;
        long loggedNanos;

        @Nullable
        String loggedProblem;

        Spell(long beganNanos) {
            this.beganNanos = beganNanos;
        }
    }

    private static final Logger LOG = LoggerFactory.getLogger(RepairProgress.class);

    /** A shorter spell is not worth a line: each start of the MDS has one, until the DSs have answered. */
    private static final Duration WORTH_LOGGING = Duration.ofSeconds(3);

    private static final Duration BETWEEN_LINES = Duration.ofMinutes(1);

    private final LongSupplier nanoTime;
    private Map<Integer, Spell> spells = Map.of();

    RepairProgress(LongSupplier nanoTime) {
        this.nanoTime = nanoTime;
    }

    /** The degraded files, but for those that only wait for a restore. */
    static long filesLacking(VolumeStatus volume) {
        RestoreStatus restore = volume.restore();
        return Math.max(0, volume.degradedFiles() - (restore == null ? 0 : restore.absentFiles()));
    }

    /** The most files that have lacked copies since none did. */
    synchronized long mostLacking(VolumeStatus volume) {
        Spell spell = spells.get(volume.fsid());
        return Math.max(filesLacking(volume), spell == null ? 0 : spell.mostFiles);
    }

    synchronized void note(List<VolumeStatus> volumes) {
        long now = nanoTime.getAsLong();
        Map<Integer, Spell> next = new HashMap<>();
        for (VolumeStatus volume : volumes) {
            Spell spell = spells.get(volume.fsid());
            if (filesLacking(volume) > 0) {
                spell = spell == null ? new Spell(now) : spell;
                next.put(volume.fsid(), spell);
                advance(volume, spell, now);
            } else if (spell != null && spell.loggedFiles > 0) {
                LOG.info(
                        "{}: every file has its copies again, after {} s",
                        volume.path(),
                        Duration.ofNanos(now - spell.beganNanos).toSeconds());
            }
        }
        spells = next;
    }

    private static void advance(VolumeStatus volume, Spell spell, long now) {
        long files = filesLacking(volume);
        spell.mostFiles = Math.max(spell.mostFiles, files);
        boolean first = spell.loggedFiles == 0;
        boolean due = first
                ? now - spell.beganNanos >= WORTH_LOGGING.toNanos()
                : now - spell.loggedNanos >= BETWEEN_LINES.toNanos();
        if (due && (files != spell.loggedFiles || !Objects.equals(volume.repairProblem(), spell.loggedProblem))) {
            LOG.warn(
                    "{}: {} {}below mirror level {}{}",
                    volume.path(),
                    Plural.of(files, "file"),
                    first ? "" : "still ",
                    volume.mirrorLevel(),
                    volume.repairProblem() == null ? "" : "; " + volume.repairProblem());
            spell.loggedFiles = files;
            spell.loggedNanos = now;
            spell.loggedProblem = volume.repairProblem();
        }
    }
}

package io.pnfsd.it.sim;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatNoException;
import static org.assertj.core.api.Assertions.catchThrowable;

import java.io.IOException;
import java.util.List;
import java.util.stream.LongStream;
import org.junit.jupiter.api.BeforeAll;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;
import org.slf4j.LoggerFactory;

/** Runs {@link World}s. {@code -Dpnfsd.seeds=N} and {@code -Dpnfsd.firstSeed=S} choose others. */
class SimulationIT {
    private static final long FIRST_SEED = Long.getLong("pnfsd.firstSeed", 0);
    private static final long SEEDS = Long.getLong("pnfsd.seeds", 1000);
    private static final int STORY_LINES = 400;

    @BeforeAll
    static void silenceTheServers() {
        ((ch.qos.logback.classic.Logger) LoggerFactory.getLogger("io.pnfsd"))
                .setLevel(ch.qos.logback.classic.Level.OFF);
    }

    @Test
    void noScheduleBreaksAPromise() throws IOException {
        play(SEEDS, false);
    }

    @Test
    void noScheduleChangesASnapshot() throws IOException {
        play(Math.max(1, SEEDS / 4), true);
    }

    /** In each, a half-filled replica is left on a destroyed DS, and depends on a stale one that the column needs. */
    @ParameterizedTest
    @ValueSource(longs = {5859, 15475})
    void aStrandedReplicaHoldsUpNoRepair(long seed) {
        assertThatNoException().isThrownBy(() -> new World(seed, Sabotage.NONE, true).run());
    }

    private static void play(long seeds, boolean withSnapshots) throws IOException {
        System.out.println("seeds " + FIRST_SEED + " to " + (FIRST_SEED + seeds - 1));
        for (long seed = FIRST_SEED; seed < FIRST_SEED + seeds; seed++) {
            World world = new World(seed, Sabotage.NONE, withSnapshots);
            try {
                world.run();
            } catch (AssertionError | RuntimeException e) {
                List<String> story = world.fate.story;
                story.subList(Math.max(0, story.size() - STORY_LINES), story.size())
                        .forEach(System.out::println);
                throw new AssertionError("-Dpnfsd.firstSeed=" + seed + ": " + e, e);
            }
        }
    }

    @ParameterizedTest
    @CsvSource({"NO_FENCE, NO_FENCED_WRITE", "NO_STALE_MARK, NO_STALE_READ"})
    void aSabotagedClusterIsCaught(Sabotage sabotage, Violation.Rule rule) {
        assertThat(LongStream.range(0, 500)
                        .anyMatch(seed -> catchThrowable(() -> new World(seed, sabotage, false).run())
                                        instanceof Violation violation
                                && violation.rule == rule))
                .isTrue();
    }
}

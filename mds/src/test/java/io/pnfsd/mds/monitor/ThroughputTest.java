package io.pnfsd.mds.monitor;

import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.cluster.control.MonitorCalls.Traffic;
import java.util.Set;
import org.junit.jupiter.api.Test;

class ThroughputTest {
    private static final long SECOND = 1_000_000_000;
    private static final Set<String> BOTH = Set.of("a", "b");

    private final Throughput throughput = new Throughput();

    @Test
    void ratesAddUpAndNeitherASilenceNorARestartMakesASpike() {
        throughput.heard("a", new Traffic(1, 0, 5000, 0));
        throughput.heard("b", new Traffic(7, 0, 0, 0));
        throughput.sample(BOTH);
        throughput.heard("a", new Traffic(1, SECOND, 5100, 30));
        throughput.sample(BOTH);
        throughput.heard("a", new Traffic(1, 2 * SECOND, 5101, 30));
        throughput.heard("b", new Traffic(7, 2 * SECOND, 400, 0));
        throughput.sample(BOTH);
        throughput.heard("a", new Traffic(2, 3 * SECOND, 9, 9));
        throughput.sample(BOTH);

        assertThat(throughput.total().read()).containsExactly(0L, 100L, 201L, 0L);
        assertThat(throughput.of("a").written()).containsExactly(0L, 30L, 0L, 0L);
    }

    @Test
    void historyIsBounded() {
        for (int second = 0; second < 1000; second++) {
            throughput.sample(second < 999 ? BOTH : Set.of("a"));
        }

        assertThat(throughput.total().read()).hasSize(Throughput.TOTAL_SAMPLES);
        assertThat(throughput.of("a").read()).hasSize(Throughput.SERVER_SAMPLES);
        assertThat(throughput.of("b").read()).isEmpty();
    }
}

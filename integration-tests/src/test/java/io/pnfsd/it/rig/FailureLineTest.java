package io.pnfsd.it.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import java.util.List;
import org.junit.jupiter.api.Test;

class FailureLineTest {
    @Test
    void showsTheSeedTheCaseAndWhatTheGuestLastSaid() {
        var log = new FailureLine.Log("guest1 ended with 1", """
                5: mkdir
                6: chmod
                7: link
                Traceback (most recent call last):
                  File "model.py", line 14, in expect
                    raise Mismatch()
                model.Mismatch: expected 'EACCES', but got 'EPERM'

                failed: python3
                """);

        assertThat(FailureLine.of("ModelIT.names.FLEX", -7, new AssertionError("\na step\n  failed"), List.of(log)))
                .isEqualTo("PNFSD_TEST_SEED=-7 ModelIT.names.FLEX: a step failed || guest1 ended with 1: 6: chmod"
                        + " | 7: link | model.Mismatch: expected 'EACCES', but got 'EPERM' | failed: python3");
    }

    @Test
    void staysOneShortLineThatKeepsEveryEnd() {
        String noise = ("x".repeat(2000) + "\n").repeat(10);
        List<FailureLine.Log> logs = List.of(
                new FailureLine.Log("one", noise + "first end"), new FailureLine.Log("two", noise + "last end"));

        assertThat(FailureLine.of("GitIT.clone", 1, new IOException("start" + noise + "end"), logs))
                .hasLineCount(1)
                .hasSizeLessThanOrEqualTo(FailureLine.MAX_CHARS)
                .startsWith("PNFSD_TEST_SEED=1 GitIT.clone: java.io.IOException: start")
                .contains("end || one: ", "first end || two: ")
                .endsWith("last end");
    }
}

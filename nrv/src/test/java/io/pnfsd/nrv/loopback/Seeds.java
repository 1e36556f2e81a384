package io.pnfsd.nrv.loopback;

import java.util.Random;

/** Randomness that a failed run can repeat with {@code -Dseed=N}. */
public final class Seeds {
    private Seeds() {}

    public static Random random() {
        long seed = Long.getLong("seed", System.nanoTime());
        System.out.println("seed " + seed);
        return new Random(seed);
    }
}

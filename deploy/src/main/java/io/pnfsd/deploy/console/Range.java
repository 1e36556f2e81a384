package io.pnfsd.deploy.console;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.cluster.membership.MirrorLevel;

/** The values that a numeric argument may take. */
public record Range(String what, int min, int max) {
    public static final Range MIRROR_LEVEL = new Range("mirror level", 1, MirrorLevel.MAX_LEVEL);

    @CanIgnoreReturnValue
    public int check(int value) {
        if (value < min || value > max) {
            throw new IllegalArgumentException(what + " " + value + " is out of range; use " + min + " to " + max);
        }
        return value;
    }
}

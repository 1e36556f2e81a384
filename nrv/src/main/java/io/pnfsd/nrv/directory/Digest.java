package io.pnfsd.nrv.directory;

import com.google.common.hash.Hasher;
import com.google.common.hash.Hashing;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import java.time.Instant;

/** Folds values into 64 bits. Handles hold the results, so they must be the same in every run and release. */
final class Digest {
    private final Hasher hasher = Hashing.murmur3_128().newHasher();

    @CanIgnoreReturnValue
    Digest add(long number) {
        hasher.putLong(number);
        return this;
    }

    @CanIgnoreReturnValue
    Digest add(Instant time) {
        return add(time.getEpochSecond()).add(time.getNano());
    }

    @CanIgnoreReturnValue
    Digest add(byte[] bytes) {
        hasher.putBytes(bytes);
        return this;
    }

    long value() {
        return hasher.hash().asLong();
    }
}

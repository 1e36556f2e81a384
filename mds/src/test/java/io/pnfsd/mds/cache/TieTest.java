package io.pnfsd.mds.cache;

import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.Node;
import java.time.Instant;
import java.util.Arrays;
import org.junit.jupiter.api.Test;

class TieTest {
    private static FileAttributes version(boolean hasExtendedAttributes) {
        Instant time = Instant.EPOCH;
        return new FileAttributes(
                FileKind.REGULAR,
                0,
                0,
                0,
                0,
                0,
                0,
                0,
                0660,
                1,
                time,
                time,
                time,
                time,
                7,
                hasExtendedAttributes,
                false);
    }

    @Test
    void aFileOfFormat1IsFetchedAgainIfItMayHaveAnAcl() {
        byte[] stored = XdrOut.toBytes(Tie.to(new Node(new Handle(1, 0, 2, 0), version(true)), true)::encode);
        assertThat(Tie.decode(XdrIn.of(stored)).matches(version(true))).isTrue();

        Tie old = Tie.decode(XdrIn.of(Arrays.copyOf(stored, stored.length - Integer.BYTES)));
        assertThat(old.matches(version(false))).isTrue();
        assertThat(old.listed(true).matches(version(true))).isFalse();
        assertThat(old.at(version(true), true, false).matches(version(true))).isTrue();
    }
}

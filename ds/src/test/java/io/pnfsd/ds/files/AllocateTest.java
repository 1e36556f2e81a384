package io.pnfsd.ds.files;

import static io.pnfsd.ds.files.Replica.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.cluster.control.RangeTask;
import io.pnfsd.layout.Stripes;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Status;
import java.io.IOException;
import java.util.Random;
import org.junit.jupiter.api.Test;

class AllocateTest {
    private final Replica replica = new Replica(1, new Stripes(MIB, 2), 0, new Random(1));

    AllocateTest() throws IOException {}

    @Test
    void aRangeFarBeyondTheDiskIsRefusedWithoutALookAtEachUnit() throws IOException {
        replica.write(0, 100, 1);
        assertThat(replica.range(RangeTask.Kind.ALLOCATE, 0, Nfs.MAX_FILE_BYTES))
                .isEqualTo(Status.NOSPC);
        assertThat(replica.disk.seeks).isLessThan(100);
    }

    @Test
    void aFullServerTakesOnlyARangeThatHasItsSpaceAlready() throws IOException {
        replica.capacityBytes = 2 * MIB;
        replica.restart();
        replica.write(0, MIB, 1);
        replica.write(2 * MIB, MIB, 1);
        assertThat(replica.range(RangeTask.Kind.ALLOCATE, 0, 4 * MIB)).isEqualTo(Status.OK);
        assertThat(replica.range(RangeTask.Kind.ALLOCATE, 2 * MIB, 4 * MIB)).isEqualTo(Status.NOSPC);
    }
}

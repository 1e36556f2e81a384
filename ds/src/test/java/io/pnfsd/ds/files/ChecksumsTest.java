package io.pnfsd.ds.files;

import static io.pnfsd.ds.files.Replica.MIB;
import static io.pnfsd.ds.files.Replica.REGION;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pnfsd.cluster.control.DataCalls;
import io.pnfsd.cluster.control.Digest;
import io.pnfsd.cluster.control.FillTask;
import io.pnfsd.cluster.control.Finding;
import io.pnfsd.cluster.control.Order;
import io.pnfsd.cluster.control.ScrubTask;
import io.pnfsd.layout.Stripes;
import java.io.IOException;
import java.util.List;
import java.util.Random;
import org.junit.jupiter.api.Test;

/** What checksums find, what becomes of that, and what else a DS reports. */
class ChecksumsTest {
    private static final int PIECE = 64 << 10;

    private final Replica replica = new Replica(1);

    ChecksumsTest() throws IOException {
        replica.write(0, 3 * PIECE + 10, 1);
        replica.seal();
        replica.idle();
    }

    private void assertLost(long offset) {
        assertThatThrownBy(() -> replica.read(offset, 1)).hasMessage("SERVERFAULT");
    }

    @Test
    void aScrubLooksPastTheCacheAndWhatItFindsStaysLostUntilItIsReplaced() throws IOException {
        replica.file().rot(PIECE + 5);
        assertThat(replica.scrub()).isEqualTo(ScrubTask.Verdict.DAMAGED);
        replica.cutPower();
        assertLost(PIECE);
        assertLost(2 * PIECE - 1);
        assertThat(replica.read(2 * PIECE, PIECE)).containsOnly(1);
        assertThat(replica.digests(0).get(0)).isEqualTo(Digest.UNKNOWN);
        assertThat(replica.fill()).isEqualTo(new FillTask.Full(3 * PIECE + 10, 3 * PIECE + 4096, true));

        assertThat(replica.write(PIECE + 1, 1, 2)).isZero();
        assertThat(replica.seal().trouble()).isEqualTo(Finding.Trouble.DAMAGED);
        replica.write(PIECE, 4096, 2);
        assertThat(replica.read(PIECE, 4096)).containsOnly(2);
        assertThat(replica.scrub()).isEqualTo(ScrubTask.Verdict.DAMAGED);
        replica.truncate(PIECE + 4096);
        assertThat(replica.scrub()).isEqualTo(ScrubTask.Verdict.SOUND);
    }

    @Test
    void aPieceThatCouldNotBeReadIsRegainedOnceItCan() throws IOException {
        replica.file().unreadable.add(0L);
        assertLost(0);
        assertThat(replica.heartbeat().faults()).containsExactly(replica.id);
        assertThat(replica.heartbeat().faults()).isEmpty();
        assertThat(replica.scrub()).isEqualTo(ScrubTask.Verdict.DAMAGED);
        replica.file().unreadable.clear();
        assertLost(0);
        assertThat(replica.scrub()).isEqualTo(ScrubTask.Verdict.SOUND);
        replica.cutPower();
        assertThat(replica.read(0, PIECE)).containsOnly(1);
    }

    @Test
    void anAppendDoesNotBlessDamageBeforeIt() throws IOException {
        replica.file().rot(7);
        replica.cutPower();
        replica.write(3 * PIECE + 10, PIECE, 2);
        replica.seal();
        replica.idle();
        assertLost(7);
        assertThat(replica.read(3 * PIECE + 9, 2)).containsExactly(1, 2);
    }

    @Test
    void bytesThatAppearInAHoleAreDamage() throws IOException {
        replica.write(3L * REGION, 1, 1);
        replica.seal();
        replica.file().rot(REGION + MIB);
        replica.cutPower();
        assertThat(replica.scrub()).isEqualTo(ScrubTask.Verdict.DAMAGED);
        assertLost(REGION + MIB);
    }

    @Test
    void aScrubGoesOnWhereItStoppedAndMakesWhatIsMissing() throws IOException {
        replica.write(9L * REGION, 1, 1);
        replica.seal();
        ScrubTask.Result part = replica.ask(DataCalls.SCRUB, new ScrubTask(List.of(replica.probe(0)), 1));
        assertThat(part.outcomes()).containsExactly(new ScrubTask.Outcome(ScrubTask.Verdict.SOUND, 9L * REGION));
        replica.ask(DataCalls.SCRUB, new ScrubTask(List.of(replica.probe(9L * REGION)), 1));
        replica.file().rot(9L * REGION);
        replica.cutPower();
        assertThat(replica.scrub()).isEqualTo(ScrubTask.Verdict.DAMAGED);
    }

    @Test
    void digestsTakeZerosForHolesAndTellPlacesApart() throws IOException {
        Replica other = new Replica(2);
        other.write(0, MIB, 0);
        other.write(0, 3 * PIECE + 10, 1);
        assertThat(other.digests(0)).isEqualTo(replica.digests(0));
        other.write(MIB, 1, 5);
        replica.write(MIB + 4096, 1, 5);
        assertThat(other.digests(0).get(4)).isNotEqualTo(replica.digests(0).get(4));
        assertThat(other.digests(0).get(5))
                .isEqualTo(replica.digests(REGION).get(0))
                .isNotEqualTo(Digest.UNKNOWN);
    }

    @Test
    void aFailedSyncCountsAgainstItsIntentOnly() throws IOException {
        long since = replica.epoch;
        replica.write(0, 1, 2);
        replica.disk.nextSyncFails = true;
        assertThatThrownBy(replica::commit).hasMessageContaining("says no");
        assertThat(replica.heartbeat().faults()).containsExactly(replica.id);
        replica.idle();
        assertThat(replica.seal().trouble()).isEqualTo(Finding.Trouble.MISSED_WRITE);
        assertThat(replica.inspect(since, replica.epoch).orElseThrow().trouble())
                .isEqualTo(Finding.Trouble.MISSED_WRITE);

        assertThatThrownBy(() -> replica.writeAt(since, 0, 1, 2)).hasMessage("ACCESS");
        assertThat(replica.seal().trouble()).isEqualTo(Finding.Trouble.NONE);
    }

    @Test
    void aStrayWriteThatIsNotPassedOnIsMissedAndAFencedOneIsNot() throws IOException {
        Replica column = new Replica(2, new Stripes(MIB, 2), 0, new Random(1));
        column.truncate(0);
        assertThatThrownBy(() -> column.writeAt(1, 0, 1, 1)).hasMessage("ACCESS");
        assertThat(column.inspect(1, 0).orElseThrow().trouble()).isEqualTo(Finding.Trouble.NONE);
        assertThatThrownBy(() -> column.write(MIB, 1, 1)).hasMessage("ACCESS");
        assertThat(column.inspect(1, 0).orElseThrow().trouble()).isEqualTo(Finding.Trouble.MISSED_WRITE);
    }

    @Test
    void aDeletionLeavesOnlyItsTombstone() throws IOException {
        replica.file().rot(0);
        assertThat(replica.scrub()).isEqualTo(ScrubTask.Verdict.DAMAGED);
        replica.write(REGION, 1, 1);
        replica.seal();
        assertThat(replica.store.tables()).contains('c', 'p', 'k', 'l', 'q');
        replica.obey(epoch -> new Order.Delete(replica.id, epoch));
        replica.idle();
        assertThat(replica.store.tables()).containsExactlyInAnyOrder('t', 'u');
    }
}

package io.pnfsd.cluster.control;

import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.time.Duration;
import java.util.List;

/**
 * What a DS remembers of a data file's past, from which an old copy of the MDS's store can catch up.
 *
 * @param writtenAt the highest epoch that is known to have written it
 * @param unsealed whether it has been written since its last seal
 * @param filling whether it still lacks blocks of other replicas
 * @param end its length, ABSENT blocks included
 * @param outsideColumn whether it has data where the stripes that were asked about put none
 */
public record Trace(
        State state,
        Report report,
        long resetEpoch,
        long sealedBelow,
        long writtenAt,
        boolean unsealed,
        boolean filling,
        long end,
        boolean outsideColumn) {

    /** The best comes first. */
    public enum State {
        SOUND,
        DAMAGED,
        /** It was never used, or was deleted long ago. */
        UNKNOWN,
        /** It has been deleted, or is missing or cut short. */
        GONE
    }

    /** A data file, and the stripes to check it against, if it has had a later reset and {@code unitBytes} is not 0. */
    public record Question(DataFileId dataFile, int unitBytes, int width, long resetEpoch) {
        static Question decode(XdrIn in) {
            return new Question(DataFileId.decode(in), in.getInt(), in.getInt(), in.getLong());
        }

        void encode(XdrOut out) {
            dataFile.encode(out);
            out.putInt(unitBytes).putInt(width).putLong(resetEpoch);
        }
    }

    /** Answers each question in turn. A DS refuses it while an MDS or a client is using that DS. */
    public static final ControlCall<List<Question>, List<Trace>> CALL = new ControlCall<>(
            50,
            new Codec<>(Question::encode, Question::decode).list(DataCalls.MAX_BATCH),
            new Codec<>(Trace::encode, Trace::decode).list(DataCalls.MAX_BATCH),
            Duration.ofHours(1));

    /** Of a data file that has nothing to tell. */
    public static Trace blank(State state) {
        return new Trace(state, Report.NEVER_WRITTEN, 0, 0, 0, false, false, 0, false);
    }

    private static Trace decode(XdrIn in) {
        return new Trace(
                State.valueOf(in.getString(in.remaining())),
                Report.decode(in),
                in.getLong(),
                in.getLong(),
                in.getLong(),
                in.getBoolean(),
                in.getBoolean(),
                in.getLong(),
                in.getBoolean());
    }

    private void encode(XdrOut out) {
        report.encode(out.putString(state.name()));
        out.putLong(resetEpoch)
                .putLong(sealedBelow)
                .putLong(writtenAt)
                .putBoolean(unsealed)
                .putBoolean(filling)
                .putLong(end)
                .putBoolean(outsideColumn);
    }
}

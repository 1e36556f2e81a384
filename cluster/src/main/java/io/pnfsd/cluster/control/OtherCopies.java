package io.pnfsd.cluster.control;

import io.pnfsd.cluster.source.Origin;
import io.pnfsd.nfs.wire.DataFileId;
import java.time.Duration;
import java.util.List;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Where else the bytes of a data file may be. Any may be out of date, so a DS takes only what has the right checksum. */
public record OtherCopies(
        List<Donors.Donor> replicas, @Nullable Origin origin) {
    /** A data file, and the DS that asks. */
    public record Question(UUID server, DataFileId dataFile) {}

    /** From a DS to the MDS. */
    public static final ControlCall<Question, OtherCopies> CALL = new ControlCall<>(
            13,
            new Codec<>(
                    (question, out) -> question.dataFile().encode(out.putUuid(question.server())),
                    in -> new Question(in.getUuid(), DataFileId.decode(in))),
            new Codec<>(
                    (copies, out) -> out.putList(copies.replicas(), Donors.Donor::encode)
                            .putOptional(copies.origin(), Origin::encode),
                    in -> new OtherCopies(
                            in.getList(DataCalls.MAX_BATCH, Donors.Donor::decode),
                            in.getBoolean() ? Origin.decode(in) : null)),
            Duration.ofSeconds(3));
}

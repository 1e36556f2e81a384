package io.pnfsd.nrv.wire;

import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.Gaps;
import io.pnfsd.nrv.store.NrvStatus;
import io.pnfsd.nrv.store.StoreError;
import java.nio.ByteOrder;
import java.util.Map;

/** The byte that stands for each value of an enum. These never change, whatever becomes of the enums. */
final class Codes {
    static final Codec<NrvStatus> STATUS = Codec.coded(
            "status",
            Map.of(
                    0,
                    NrvStatus.OK,
                    1,
                    NrvStatus.NOINIT,
                    2,
                    NrvStatus.VERSION,
                    3,
                    NrvStatus.CANTSEND,
                    4,
                    NrvStatus.LS,
                    5,
                    NrvStatus.FS_VERSION));

    static final Codec<StoreError> ERROR = Codec.coded(
            "error",
            Map.ofEntries(
                    Map.entry(0, StoreError.NONE),
                    Map.entry(1, StoreError.NOT_FOUND),
                    Map.entry(2, StoreError.IO),
                    Map.entry(3, StoreError.DENIED),
                    Map.entry(4, StoreError.EXISTS),
                    Map.entry(5, StoreError.NOT_DIRECTORY),
                    Map.entry(6, StoreError.IS_DIRECTORY),
                    Map.entry(7, StoreError.INVALID),
                    Map.entry(8, StoreError.NO_SPACE),
                    Map.entry(9, StoreError.READ_ONLY),
                    Map.entry(10, StoreError.NAME_TOO_LONG),
                    Map.entry(11, StoreError.NOT_EMPTY),
                    Map.entry(12, StoreError.STALE),
                    Map.entry(13, StoreError.CHANGED),
                    Map.entry(14, StoreError.NOT_SUPPORTED),
                    Map.entry(15, StoreError.BUSY)));

    static final Codec<FileKind> FILE_KIND = Codec.coded(
            "file type",
            Map.of(
                    1,
                    FileKind.REGULAR,
                    2,
                    FileKind.DIRECTORY,
                    3,
                    FileKind.SYMLINK,
                    4,
                    FileKind.BLOCK_DEVICE,
                    5,
                    FileKind.CHARACTER_DEVICE,
                    6,
                    FileKind.SOCKET,
                    7,
                    FileKind.FIFO));

    static final Codec<Gaps.Kind> GAP_KIND = Codec.coded("kind of gap", Map.of(1, Gaps.Kind.HOLE, 2, Gaps.Kind.ABSENT));

    static final Codec<Application> APPLICATION =
            Codec.coded("application", Map.of(1, Application.ROD, 2, Application.PFS));

    static final Codec<ByteOrder> ORDER =
            Codec.coded("byte order", Map.of(1, ByteOrder.BIG_ENDIAN, 2, ByteOrder.LITTLE_ENDIAN));

    static final Codec<Messages.Verdict> VERDICT = Codec.coded(
            "result of AUTH",
            Map.of(0, Messages.Verdict.OK, 1, Messages.Verdict.CONTINUE, 2, Messages.Verdict.NEED_AUTHENTICATION));

    private Codes() {}
}

package io.pnfsd.nfs.wire;

import io.pnfsd.nfs.xdr.XdrOut;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** The procedures of NFSv3 (RFC 1813, section 3.3), from number 1 on. The connection answers NULL by itself. */
public enum Procedure3 {
    GETATTR(Op.GETATTR, 0),
    SETATTR(Op.SETATTR, 2),
    LOOKUP(Op.LOOKUP, 1),
    ACCESS(Op.ACCESS, 1),
    READLINK(Op.READLINK, 1),
    READ(Op.READ, 1),
    WRITE(Op.WRITE, 2),
    CREATE(Op.CREATE, 2),
    MKDIR(Op.CREATE, 2),
    SYMLINK(Op.CREATE, 2),
    MKNOD(Op.CREATE, 2),
    REMOVE(Op.REMOVE, 2),
    RMDIR(Op.REMOVE, 2),
    RENAME(Op.RENAME, 4),
    LINK(Op.LINK, 3),
    READDIR(Op.READDIR, 1),
    READDIRPLUS(Op.READDIR, 1),
    FSSTAT(Op.GETATTR, 1),
    FSINFO(Op.GETATTR, 1),
    PATHCONF(Op.GETATTR, 1),
    COMMIT(Op.COMMIT, 2);

    public static final int VERSION = 3;
    public static final int MAX_HANDLE_BYTES = 64;

    private static final List<Procedure3> ALL = List.of(values());

    private final Op countedAs;
    private final int attributeSlots;

    Procedure3(Op countedAs, int attributeSlots) {
        this.countedAs = countedAs;
        this.attributeSlots = attributeSlots;
    }

    public static @Nullable Procedure3 numbered(int number) {
        return number < 1 || number > ALL.size() ? null : ALL.get(number - 1);
    }

    public int number() {
        return ALL.indexOf(this) + 1;
    }

    /** Whether doing it a second time could give another answer, or undo a later change. */
    public boolean changes() {
        return attributeSlots > 1 && this != COMMIT;
    }

    /** Writes a status with no attributes. That is all of a failure, and the start of a READ, WRITE or COMMIT. */
    public void encodeBare(Status status, XdrOut out) {
        out.putInt(status.code());
        for (int slot = 0; slot < attributeSlots; slot++) {
            out.putBoolean(false);
        }
    }

    /** The NFSv4 operation under whose name it is in the metrics and the log. */
    public Op countedAs() {
        return countedAs;
    }
}

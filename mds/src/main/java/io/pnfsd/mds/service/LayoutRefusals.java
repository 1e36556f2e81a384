package io.pnfsd.mds.service;

import static java.util.Objects.requireNonNull;

import io.pnfsd.nfs.wire.NfsException;
import io.pnfsd.nfs.wire.Op;
import io.pnfsd.nfs.wire.Status;
import java.util.EnumSet;
import java.util.Map;
import java.util.Set;

/**
 * Turns the errors that Linux would take from a LAYOUTGET as final into BADLAYOUT. The I/O then comes to the MDS, which fails it
 * for the same reason. Linux forgets such an error when it is sending an O_DIRECT read again, so the program would see the end of
 * the file, or a gap in its buffer ({@code pnfs_read_resend_pnfs}).
 */
final class LayoutRefusals {
    private static final Set<Status> FINAL =
            EnumSet.of(Status.ACCESS, Status.STALE, Status.IO, Status.NOSPC, Status.ROFS, Status.FBIG);

    private LayoutRefusals() {}

    static void wrap(Map<Op, Operation> table) {
        Operation putHandle = requireNonNull(table.get(Op.PUTFH));
        table.put(Op.PUTFH, (cursor, in, out) -> {
            try {
                putHandle.run(cursor, in, out);
            } catch (NfsException e) {
                if (!isFinal(cursor, e) || cursor.nextOperation(in) != Op.LAYOUTGET) {
                    throw e;
                }
                cursor.handleWasRefused = true;
            }
        });
        Operation getLayout = requireNonNull(table.get(Op.LAYOUTGET));
        table.put(Op.LAYOUTGET, (cursor, in, out) -> {
            if (cursor.handleWasRefused) {
                throw Status.BADLAYOUT.error();
            }
            try {
                getLayout.run(cursor, in, out);
            } catch (NfsException e) {
                throw isFinal(cursor, e) ? Status.BADLAYOUT.error() : e;
            }
        });
    }

    private static boolean isFinal(Cursor cursor, NfsException e) {
        return FINAL.contains(e.status()) && cursor.client().kernel().isLinux();
    }
}

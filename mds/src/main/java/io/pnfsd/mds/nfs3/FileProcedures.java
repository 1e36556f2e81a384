package io.pnfsd.mds.nfs3;

import io.pnfsd.mds.cache.CacheVolume;
import io.pnfsd.mds.data.Intents;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.namespace.AttributeChange;
import io.pnfsd.mds.namespace.ChangeInfo;
import io.pnfsd.mds.state.Share;
import io.pnfsd.mds.tree.FileActions;
import io.pnfsd.mds.tree.Rights;
import io.pnfsd.nfs.wire.ReadArguments;
import io.pnfsd.nfs.wire.StateId;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nfs.wire.WriteArguments;
import io.pnfsd.nfs.wire.WriteResult;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.util.Optional;

/** The procedures on one file's attributes and data. */
final class FileProcedures {
    private FileProcedures() {}

    /** It is all that a server sees of an open, so a cache asks its origin. */
    static void getAttributes(Request request, XdrIn unused, XdrOut out) {
        CacheVolume cache = request.cache();
        if (cache != null && request.inode().isCached()) {
            cache.verify(request.place().id());
        }
        Attributes.encode(request.actions().files().current(null, request.place()), out);
    }

    /** SETATTR, for one call. */
    static final class Setter implements Request.Handler {
        /** The call may be held and run again after its change, whose own ctime would then fail the guard. */
        private boolean guardHasHeld;

        @Override
        public void run(Request request, XdrIn in, XdrOut out) {
            AttributeChange change = Attributes.decodeChange(in);
            FileActions files = request.actions().files();
            if (in.getBoolean()
                    && !guardHasHeld
                    && in.getLong()
                            != Attributes.time(files.current(null, request.place())
                                    .stamps()
                                    .changed())) {
                throw Status.NOT_SYNC.error();
            }
            guardHasHeld = true;
            Optional<Inode> before = request.attributes();
            ChangeInfo changed = files.setAttributes(null, request.place(), StateId.ANONYMOUS, change);
            Attributes.encodeChange(before, changed, request.attributes(), out);
        }
    }

    static void access(Request request, XdrIn in, XdrOut out) {
        Inode inode = request.inode();
        CacheVolume cache = request.cache();
        boolean takesChanges = request.place().writable() && (cache == null || cache.isWritable());
        Attributes.encodeIfPresent(request.attributes(), out);
        out.putInt(
                in.getInt() & Rights.meaningful(inode, false) & Rights.allowed(request.place(), inode, takesChanges));
    }

    static void readLink(Request request, XdrIn unused, XdrOut out) {
        Inode inode = request.inode();
        Attributes.encodeIfPresent(Optional.of(inode), out);
        out.putOpaque(inode.linkTarget());
    }

    static void read(Request request, XdrIn in, XdrOut out) {
        ReadArguments read = ReadArguments.decode(StateId.ANONYMOUS, in);
        request.call().makeRoom(read.count());
        FileActions files = request.actions().files();
        try (var unused = files.authorize(null, request.place(), read.state(), Share.READ)) {
            // Never attributes: those of a file that is being written would cost a call to all its DSs. And once
            // Linux has had a reply without them, it leaves no room for them: a read that brings some gets EIO.
            out.putBoolean(false);
            int count = out.reserveInt();
            out.setInt(count, files.read(request.place(), read, request.call(), out));
        }
    }

    static void write(Request request, XdrIn in, XdrOut out) {
        WriteArguments write = WriteArguments.decodeVersion3(in);
        FileActions files = request.actions().files();
        try (var unused = files.authorize(null, request.place(), write.state(), Share.WRITE)) {
            WriteResult result = files.write(
                    request.place(),
                    write,
                    Intents.writerAt(request.call().connection().remoteAddress()));
            encodeAfterWrite(request, out);
            result.encode(out);
        }
    }

    static void commit(Request request, XdrIn in, XdrOut out) {
        in.skip(Long.BYTES + Integer.BYTES); // The range: the whole file is synced.
        long verifier = request.actions().files().commit(request.place());
        encodeAfterWrite(request, out);
        out.putLong(verifier);
    }

    /** Others write straight to the DSs, so no attributes are known to be from just before. */
    private static void encodeAfterWrite(Request request, XdrOut out) {
        Attributes.encodeIfPresent(request.attributes(), out.putBoolean(false));
    }
}

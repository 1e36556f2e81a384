package io.pnfsd.deploy.client;

import io.pnfsd.nfs.client.Request;
import io.pnfsd.nfs.wire.Attribute;
import io.pnfsd.nfs.wire.Bitmap;
import io.pnfsd.nfs.wire.FileType;
import io.pnfsd.nfs.wire.Name;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.NfsException;
import io.pnfsd.nfs.wire.Op;
import io.pnfsd.nfs.wire.StateId;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nfs.xdr.XdrException;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import io.pnfsd.nrv.acl.Acl;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;

/** A file or directory that exists on a server, and the operations on it. Refusals are thrown as {@link NfsException}. */
public final class RemoteFile {
    /** One name in a directory. */
    public record Listed(Name name, Stat stat) {}

    /** An entry comes without attributes if the server would have had to wait for them. */
    private record Entry(Name name, Optional<Stat> stat) {}

    private record Page(List<Entry> entries, long cookie, long verifier, boolean last) {}

    private static final int PAGE_BYTES = 256 << 10;
    private static final int MAX_LINK_BYTES = 4096;

    /** Not an {@link Attribute}, as only other servers have it. */
    private static final Bitmap ACL = new Bitmap(1L << 12, 0);

    private final Mount mount;
    private final @Nullable RemoteFile parent;
    private final byte[] handle;
    private final Stat stat;

    private RemoteFile(Mount mount, @Nullable RemoteFile parent, byte[] handle, Stat stat) {
        this.mount = mount;
        this.parent = parent;
        this.handle = handle;
        this.stat = stat;
    }

    public static RemoteFile root(Mount mount) throws IOException {
        return fetch(mount, null, new Request().add(Op.PUTROOTFH));
    }

    private static RemoteFile fetch(Mount mount, @Nullable RemoteFile parent, Request toFile) throws IOException {
        return mount.call(
                toFile.add(Op.GETFH).add(Op.GETATTR, Stat.ATTRIBUTES::encode),
                reply -> new RemoteFile(
                        mount,
                        parent,
                        reply.next(Op.GETFH).getOpaque(Nfs.MAX_HANDLE_BYTES),
                        Stat.decode(reply.next(Op.GETATTR))));
    }

    public Mount mount() {
        return mount;
    }

    /** As it was when the file was looked up. */
    public Stat stat() {
        return stat;
    }

    /** The root is its own parent. */
    public RemoteFile parent() {
        return parent == null ? this : parent;
    }

    /** Null if this directory has no such name. */
    public @Nullable RemoteFile lookUp(Name name) throws IOException {
        return lookUp(Request.at(handle), name);
    }

    /** For the root: the first name of a path, which may be that of the volume that is the root. */
    public @Nullable RemoteFile lookUpFirst(Name name) throws IOException {
        return lookUp(new Request().add(Op.PUTROOTFH), name);
    }

    private @Nullable RemoteFile lookUp(Request here, Name name) throws IOException {
        try {
            RemoteFile found = fetch(mount, this, here.add(Op.LOOKUP, name::encode));
            // Such a link is no entry. It only shows a kernel the way to a volume.
            return found.stat.isLink() && found.stat.links() == 0 ? null : found;
        } catch (NfsException e) {
            if (e.status() == Status.NOENT) {
                return null;
            }
            throw e;
        }
    }

    public List<Listed> list() throws IOException {
        List<Listed> entries = new ArrayList<>();
        Page page = new Page(List.of(), 0, 0, false);
        while (!page.last()) {
            page = pageAfter(page);
            for (Entry entry : page.entries()) {
                Optional<Stat> stat = entry.stat().isPresent()
                        ? entry.stat()
                        : Optional.ofNullable(lookUp(entry.name())).map(RemoteFile::stat);
                stat.ifPresent(found -> entries.add(new Listed(entry.name(), found)));
            }
        }
        return entries;
    }

    private Page pageAfter(Page previous) throws IOException {
        Request request = Request.at(handle)
                .add(
                        Op.READDIR,
                        out -> Stat.ATTRIBUTES.encode(out.putLong(previous.cookie())
                                .putLong(previous.verifier())
                                .putInt(PAGE_BYTES)
                                .putInt(PAGE_BYTES)));
        return mount.call(request, reply -> {
            XdrIn in = reply.next(Op.READDIR);
            long verifier = in.getLong();
            long cookie = previous.cookie();
            List<Entry> entries = new ArrayList<>();
            while (in.getBoolean()) {
                cookie = in.getLong();
                // A Name is never "..", and has no slash.
                entries.add(new Entry(Name.decode(in), Stat.decodeIfWhole(in)));
            }
            boolean last = in.getBoolean();
            if (!last && cookie == previous.cookie()) {
                throw new XdrException("the listing does not advance");
            }
            return new Page(entries, cookie, verifier, last);
        });
    }

    public Acl acl() throws IOException {
        try {
            return mount.call(Request.at(handle).add(Op.GETATTR, ACL::encode), reply -> {
                XdrIn in = reply.next(Op.GETATTR);
                return Bitmap.decode(in).isEmpty() ? Acl.NONE : Acl.ofNfs4(in.getOpaque(in.remaining()));
            });
        } catch (NfsException e) {
            return switch (e.status()) {
                case ATTRNOTSUPP -> Acl.NONE;
                case ACCESS, PERM -> Acl.UNKNOWN;
                default -> throw e;
            };
        }
    }

    public byte[] readLink() throws IOException {
        return mount.call(
                Request.at(handle).add(Op.READLINK),
                reply -> reply.next(Op.READLINK).getOpaque(MAX_LINK_BYTES));
    }

    public void makeDirectory(Name name, int mode) throws IOException {
        mount.run(Request.at(handle).add(Op.CREATE, out -> {
            name.encode(out.putInt(FileType.DIRECTORY.code()));
            encodeMode(mode, out);
        }));
    }

    public void makeLink(Name name, byte[] target) throws IOException {
        mount.run(Request.at(handle).add(Op.CREATE, out -> {
            name.encode(out.putInt(FileType.SYMLINK.code()).putOpaque(target));
            encodeMode(0777, out);
        }));
    }

    public void remove(Name name) throws IOException {
        mount.run(Request.at(handle).add(Op.REMOVE, name::encode));
    }

    public void setMode(int mode) throws IOException {
        mount.run(Request.at(handle).add(Op.SETATTR, out -> {
            StateId.ANONYMOUS.encode(out);
            encodeMode(mode, out);
        }));
    }

    public void setSize(long size) throws IOException {
        mount.run(Request.at(handle).add(Op.SETATTR, out -> {
            StateId.ANONYMOUS.encode(out);
            Bitmap.of(Attribute.SIZE).encode(out);
            out.putNested(values -> values.putLong(size));
        }));
    }

    /** Within this directory. It replaces a file that is called {@code to}. */
    public void rename(Name from, Name to) throws IOException {
        mount.run(Request.at(handle).add(Op.SAVEFH).add(Op.RENAME, out -> {
            from.encode(out);
            to.encode(out);
        }));
    }

    /** Writes into a file that exists, and keeps its other bytes. */
    public Sink edit(Name name) throws IOException {
        return new Upload(OpenFile.forEditing(mount, handle, name));
    }

    public Source read(Name name) throws IOException {
        return new Download(OpenFile.forReading(mount, handle, name));
    }

    /** Empties the file, or creates it with {@code mode}. */
    public Sink write(Name name, int mode) throws IOException {
        return new Upload(OpenFile.forWriting(mount, handle, name, mode));
    }

    private static void encodeMode(int mode, XdrOut out) {
        Bitmap.of(Attribute.MODE).encode(out);
        out.putNested(values -> values.putInt(mode));
    }
}

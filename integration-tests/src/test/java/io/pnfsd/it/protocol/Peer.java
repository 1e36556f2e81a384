package io.pnfsd.it.protocol;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.pnfsd.layout.Device;
import io.pnfsd.layout.FilesLayout;
import io.pnfsd.layout.FlexLayout;
import io.pnfsd.layout.IoMode;
import io.pnfsd.layout.LayoutType;
import io.pnfsd.layout.Segment;
import io.pnfsd.mds.state.Share;
import io.pnfsd.nfs.client.ClientSession;
import io.pnfsd.nfs.client.FileIo;
import io.pnfsd.nfs.client.Reply;
import io.pnfsd.nfs.client.Request;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.rpc.Credential;
import io.pnfsd.nfs.rpc.RpcConnection;
import io.pnfsd.nfs.wire.Attribute;
import io.pnfsd.nfs.wire.Bitmap;
import io.pnfsd.nfs.wire.Name;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Op;
import io.pnfsd.nfs.wire.StateId;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nfs.wire.Times;
import io.pnfsd.nfs.wire.WriteResult;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.time.Instant;
import java.util.ArrayList;
import java.util.List;
import java.util.UUID;
import java.util.function.Consumer;
import java.util.stream.Stream;

/** A client that does exactly what a test says, including what a well-behaved one never would. */
final class Peer {
    /** What a write on a DS changes. */
    record Attributes(long change, long size, Instant modified) {}

    private static final Duration TIMEOUT = Duration.ofSeconds(60);

    private static final int WANT_NO_DELEGATION = 0x400;
    private static final int WAITING_WRITE_LOCK = 4;

    final CallbackLog callbacks = new CallbackLog();
    final ClientSession mds;

    private final LocalCluster cluster;

    /** Has not yet said that its reclaims are complete. */
    Peer(LocalCluster cluster, String owner) throws IOException {
        this.cluster = cluster;
        mds = ClientSession.establish(
                cluster.network.connect(cluster.mdsAddress(), 0, callbacks, List.of()),
                new ClientSession.Introduction(owner, Credential.ROOT, Nfs.USE_PNFS_MDS, true),
                TIMEOUT);
    }

    @CanIgnoreReturnValue
    static Peer join(LocalCluster cluster, String owner) throws IOException {
        Peer peer = new Peer(cluster, owner);
        peer.mds.completeReclaim();
        return peer;
    }

    private static Request inVolume() {
        return new Request().add(Op.PUTROOTFH).add(Op.LOOKUP, Name.of("data")::encode);
    }

    void run(Request request) throws IOException {
        mds.run(request);
    }

    /** I/O through the MDS on any file, with no open. */
    Io at(String... path) throws IOException {
        Request walk = new Request().add(Op.PUTROOTFH);
        Stream.of(path).forEach(name -> walk.add(Op.LOOKUP, Name.of(name)::encode));
        byte[] handle =
                mds.call(walk.add(Op.GETFH), reply -> reply.next(Op.GETFH).getOpaque(Nfs.MAX_HANDLE_BYTES));
        return new Io(new FileIo(mds, handle, StateId.ANONYMOUS));
    }

    void remove(String name) throws IOException {
        run(inVolume().add(Op.REMOVE, Name.of(name)::encode));
    }

    /** Creates the file if need be. */
    @CanIgnoreReturnValue
    OpenFile open(String name, int access) throws IOException {
        return openDelegated(name, access | WANT_NO_DELEGATION);
    }

    OpenFile openDelegated(String name, int access) throws IOException {
        return openDenying(name, access, 0);
    }

    OpenFile openDenying(String name, int access, int deny) throws IOException {
        return open(
                inVolume(),
                access,
                deny,
                out -> out.putBoolean(true).putInt(0).putLong(0).putInt(0).putString(name));
    }

    /** Sends what Linux does to create a file, but with a stateid for which the LAYOUTGET at the end is refused. */
    void createAndMissLayout(String name) {
        assertThatThrownBy(() -> run(creation(name, StateId.INVALID))).hasMessage("BAD_STATEID");
    }

    /** A file that was made together with a files layout, of whose device nothing has been asked. */
    final class Created {
        private final OpenFile file;
        private final Segment.Body granted;

        private Created(OpenFile file, Segment.Body granted) {
            this.file = file;
            this.granted = granted;
        }

        OpenFile file() {
            return file;
        }

        Layout layout() throws IOException {
            return connect(granted);
        }
    }

    Created createWithLayout(String name) throws IOException {
        return mds.call(creation(name, StateId.CURRENT), reply -> {
            OpenFile file = decodeOpen(reply);
            reply.next(Op.ACCESS).skip(2 * Integer.BYTES);
            XdrIn attributes = reply.next(Op.GETATTR);
            var unused = Bitmap.decode(attributes);
            attributes.skipOpaque(Long.BYTES);
            return new Created(file, decodeLayout(reply));
        });
    }

    private static Segment.Body decodeLayout(Reply reply) {
        XdrIn in = reply.next(Op.LAYOUTGET);
        in.skip(Integer.BYTES + StateId.BYTES);
        return in.getList(1, Segment::decode).get(0).body();
    }

    private static Request creation(String name, StateId forLayout) {
        return inVolume()
                .add(
                        Op.OPEN,
                        out -> out.putInt(0)
                                .putInt(Share.BOTH | WANT_NO_DELEGATION)
                                .putInt(0)
                                .putLong(0)
                                .putString("owner")
                                .putBoolean(true)
                                .putInt(0)
                                .putLong(0)
                                .putInt(0)
                                .putString(name))
                .add(Op.GETFH)
                .add(Op.ACCESS, out -> out.putInt(1))
                .add(Op.GETATTR, Bitmap.of(Attribute.SIZE)::encode)
                .add(Op.LAYOUTGET, layoutRequest(LayoutType.FILES, IoMode.WRITE, forLayout));
    }

    private static Consumer<XdrOut> layoutRequest(LayoutType type, IoMode mode, StateId state) {
        return out -> {
            state.encode(out.putBoolean(false)
                    .putInt(type.code())
                    .putInt(mode.code())
                    .putLong(0)
                    .putLong(Nfs.TO_END)
                    .putLong(0));
            out.putInt(4096);
        };
    }

    /** For reading. */
    OpenFile openInSnapshot(String snapshot, String name) throws IOException {
        return open(
                inVolume().add(Op.LOOKUP, Name.of(".snapshot")::encode).add(Op.LOOKUP, Name.of(snapshot)::encode),
                Share.READ | WANT_NO_DELEGATION,
                0,
                out -> out.putBoolean(false).putInt(0).putString(name));
    }

    OpenFile reclaim(byte[] handle) throws IOException {
        return reclaim(handle, Share.BOTH, 0);
    }

    OpenFile reclaim(byte[] handle, int access, int delegationType) throws IOException {
        return open(
                Request.at(handle),
                access,
                0,
                out -> out.putBoolean(false).putInt(1).putInt(delegationType));
    }

    private OpenFile open(Request start, int access, int deny, Consumer<XdrOut> howAndClaim) throws IOException {
        start.add(
                Op.OPEN,
                out -> howAndClaim.accept(
                        out.putInt(0).putInt(access).putInt(deny).putLong(0).putString("owner")));
        return mds.call(start.add(Op.GETFH), this::decodeOpen);
    }

    private OpenFile decodeOpen(Reply reply) {
        XdrIn in = reply.next(Op.OPEN);
        StateId state = StateId.decode(in);
        in.skip(24); // The directory's change, and the flags.
        var unused = Bitmap.decode(in);
        int kind = in.getInt();
        StateId delegation = kind == 1 || kind == 2 ? StateId.decode(in) : StateId.INVALID;
        in.skip(new int[] {0, 20, 32, 4}[kind]);
        return new OpenFile(reply.next(Op.GETFH).getOpaque(Nfs.MAX_HANDLE_BYTES), state, delegation);
    }

    Attributes attributes(byte[] handle) throws IOException {
        Bitmap wanted = Bitmap.of(Attribute.CHANGE, Attribute.SIZE, Attribute.TIME_MODIFY);
        return mds.call(Request.at(handle).add(Op.GETATTR, wanted::encode), reply -> {
            XdrIn in = reply.next(Op.GETATTR);
            assertThat(Bitmap.decode(in)).isEqualTo(wanted);
            in.skip(Integer.BYTES);
            return new Attributes(in.getLong(), in.getLong(), Times.decode(in));
        });
    }

    /** READ, WRITE and COMMIT at one server. */
    record Io(FileIo io) {
        @CanIgnoreReturnValue
        WriteResult write(long offset, String text) throws IOException {
            return Blocking.join(io.write(offset, Unpooled.copiedBuffer(text, UTF_8), false));
        }

        /** Holes are shown as dots, and the end of the file as a bar. */
        String read(long offset, int count) throws IOException {
            ByteBuf data = Unpooled.buffer();
            boolean end = Blocking.join(io.read(offset, count, data)).endOfFile();
            return data.toString(UTF_8).replace('\0', '.') + (end ? "|" : "");
        }

        long commit() throws IOException {
            return Blocking.join(io.commit());
        }
    }

    /** Has one server for each column of a files layout, or for each mirror of a flex one. */
    record Layout(List<Io> servers) {}

    final class OpenFile {
        final byte[] handle;
        private final StateId state;

        private final StateId delegation;

        private OpenFile(byte[] handle, StateId state, StateId delegation) {
            this.delegation = delegation;
            this.handle = handle;
            this.state = state;
        }

        Attributes attributes() throws IOException {
            return Peer.this.attributes(handle);
        }

        Io throughMds() {
            return new Io(new FileIo(mds, handle, state));
        }

        void reportOutOfReach(UUID device) throws IOException {
            mds.run(Request.at(handle).inMinorVersion(2).add(Op.LAYOUTERROR, out -> {
                state.encode(out.putLong(0).putLong(Nfs.TO_END));
                out.putInt(1).putUuid(device).putInt(Status.NXIO.code()).putInt(Op.WRITE.code());
            }));
        }

        @CanIgnoreReturnValue
        Segment.Body grant(LayoutType type, IoMode mode) throws IOException {
            Request get = Request.at(handle).add(Op.LAYOUTGET, layoutRequest(type, mode, state));
            return mds.call(get, Peer::decodeLayout);
        }

        Layout layout(LayoutType type, IoMode mode) throws IOException {
            return connect(grant(type, mode));
        }

        void lock(long offset, long length, boolean reclaim) throws IOException {
            run(Request.at(handle).add(Op.LOCK, out -> {
                state.encode(out.putInt(WAITING_WRITE_LOCK)
                        .putBoolean(reclaim)
                        .putLong(offset)
                        .putLong(length)
                        .putBoolean(true)
                        .putInt(0));
                out.putInt(0).putLong(0).putString("locker");
            }));
        }

        void returnDelegation() throws IOException {
            run(Request.at(handle).add(Op.DELEGRETURN, delegation::encode));
        }

        void setMode(int mode) throws IOException {
            set(Attribute.MODE, out -> out.putInt(mode));
        }

        /** ALLOCATE or DEALLOCATE. */
        void change(Op op, long offset, long length) throws IOException {
            mds.run(Request.at(handle).inMinorVersion(2).add(op, out -> {
                state.encode(out);
                out.putLong(offset).putLong(length);
            }));
        }

        long seek(long offset, boolean forData) throws IOException {
            Request seek = Request.at(handle).inMinorVersion(2).add(Op.SEEK, out -> {
                state.encode(out);
                out.putLong(offset).putInt(forData ? 0 : 1);
            });
            return mds.call(seek, reply -> {
                XdrIn in = reply.next(Op.SEEK);
                in.skip(Integer.BYTES);
                return in.getLong();
            });
        }

        void truncate(long size) throws IOException {
            set(Attribute.SIZE, out -> out.putLong(size));
        }

        void setModified(Instant time) throws IOException {
            set(Attribute.TIME_MODIFY_SET, out -> Times.encode(time, out.putBoolean(true)));
        }

        void touch() throws IOException {
            set(Attribute.TIME_MODIFY_SET, out -> out.putBoolean(false));
        }

        private void set(Attribute attribute, Consumer<XdrOut> value) throws IOException {
            run(Request.at(handle).add(Op.SETATTR, out -> {
                state.encode(out);
                Bitmap.of(attribute).encode(out);
                out.putNested(value);
            }));
        }

        /** As Linux closes a file that it has written. */
        void closeWithAttributes() throws IOException {
            run(Request.at(handle)
                    .add(Op.GETATTR, Bitmap.of(Attribute.SIZE)::encode)
                    .add(Op.CLOSE, out -> state.encode(out.putInt(0))));
        }

        /** It returns any layout too, and sends no LAYOUTCOMMIT. */
        void close() throws IOException {
            run(Request.at(handle).add(Op.CLOSE, out -> state.encode(out.putInt(0))));
        }
    }

    private Layout connect(Segment.Body granted) throws IOException {
        List<Io> servers = new ArrayList<>();
        if (granted instanceof FilesLayout files) {
            for (int column = 0; column < files.handles().size(); column++) {
                int stripe = files.stripeAt((long) column * files.unitBytes());
                servers.add(dataServer(
                        granted.type(), files.device(), stripe, files.handles().get(stripe)));
            }
        } else {
            for (FlexLayout.Mirror mirror : ((FlexLayout) granted).mirrors()) {
                servers.add(dataServer(granted.type(), mirror.device(), 0, mirror.handle()));
            }
        }
        return new Layout(servers);
    }

    private Io dataServer(LayoutType type, UUID device, int index, byte[] handle) throws IOException {
        Request ask = new Request()
                .add(
                        Op.GETDEVICEINFO,
                        out -> out.putUuid(device)
                                .putInt(type.code())
                                .putInt(4096)
                                .putInt(1)
                                .putInt(6));
        InetSocketAddress address = mds.call(ask, reply -> Device.decode(reply.next(Op.GETDEVICEINFO)))
                .servers()
                .get(index)
                .get(0);
        RpcConnection connection = cluster.network.connect(address, 0, null, List.of());
        return new Io(new FileIo(
                ClientSession.open(connection, Credential.ROOT, Nfs.USE_PNFS_DS, TIMEOUT), handle, StateId.ANONYMOUS));
    }
}

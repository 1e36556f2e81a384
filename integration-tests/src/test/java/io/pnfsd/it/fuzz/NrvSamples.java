package io.pnfsd.it.fuzz;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.hash.HashCode;
import com.google.common.primitives.Bytes;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.netty.buffer.Unpooled;
import io.netty.buffer.UnpooledByteBufAllocator;
import io.pnfsd.nrv.client.NrvClient;
import io.pnfsd.nrv.store.AttributePage;
import io.pnfsd.nrv.store.BackingStore;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.Gaps;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.Listing;
import io.pnfsd.nrv.store.LockedSnapshot;
import io.pnfsd.nrv.store.Node;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreChanges;
import io.pnfsd.nrv.store.VolumeInfo;
import io.pnfsd.nrv.wire.Application;
import io.pnfsd.nrv.wire.Frames;
import io.pnfsd.nrv.wire.Messages;
import io.pnfsd.nrv.wire.Operation;
import io.pnfsd.nrv.wire.Proof;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.time.Instant;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import java.util.zip.CRC32C;

/** A valid request and response for each operation of NRV, and the means to frame any bytes as one. */
final class NrvSamples {
    static final String VOLUME = "volume";
    static final byte[] KEY = bytes("a key for the fuzzers");

    /** {@code ask} makes a client send the request, if it does not by itself. */
    record Sample<Q, R>(
            Operation<Q, R> operation, Q request, R response, Function<NrvClient, CompletableFuture<?>> ask) {
        byte[] requestBody(ByteOrder order) throws NrvException {
            return body(frames(order).request(0, operation, request));
        }

        byte[] responseBody(ByteOrder order) throws NrvException {
            return body(frames(order).response(0, operation, response));
        }
    }

    /** The length, the checksum, the id, and whether it is a request. */
    private static final int HEADER_BYTES = 13;

    private NrvSamples() {}

    /** The root has the names {@code file} and {@code link}. */
    static List<Sample<?, ?>> of(LockedSnapshot locked, Node node, Handle link) {
        Handle root = locked.root().handle();
        Handle file = node.handle();
        byte[] name = bytes("file");
        var entry = new Messages.Name(root, name);
        var change = new StoreChanges.Change(file, node.attributes(), node.attributes());
        var relinked = new StoreChanges.Relinked(change, change);
        var wanted = new StoreChanges.NewAttributes(5L, 0644, 1, 2, Instant.EPOCH, Instant.ofEpochSecond(3, 4));
        var made = new StoreChanges.NewFile(FileKind.SYMLINK, 0, 0, name, wanted);
        var runs = List.of(new Gaps.Run(Gaps.Kind.ABSENT, 3, 70), new Gaps.Run(Gaps.Kind.HOLE, 80, 1L << 32));
        ByteBuf data = Unpooled.unreleasableBuffer(Unpooled.wrappedBuffer(bytes("some data")));
        long snapshot = locked.snapshot().id();
        return List.of(
                new Sample<>(
                        Operation.AUTH,
                        auth(Bytes.concat(new byte[Proof.BYTES], bytes(VOLUME))),
                        new Messages.AuthResult(Messages.Verdict.CONTINUE, new byte[Proof.BYTES]),
                        NrvClient::volumeInfo),
                new Sample<>(
                        Operation.INIT,
                        new Messages.Init(
                                Messages.MINOR_VERSION, BackingStore.VERSION, Application.PFS, ByteOrder.BIG_ENDIAN),
                        new Messages.InitResult(BackingStore.VERSION, ByteOrder.BIG_ENDIAN),
                        NrvClient::volumeInfo),
                new Sample<>(Operation.VOLINFO, VOLUME, new VolumeInfo(root, 1, 2, 3), NrvClient::volumeInfo),
                new Sample<>(
                        Operation.LOCK_PCPI,
                        new Messages.Lock(root.fsid(), true, "", locked.snapshot()),
                        locked,
                        NrvClient::snapshot),
                new Sample<>(
                        Operation.UNLOCK_PCPI,
                        new Messages.Unlock(root.fsid(), snapshot, true),
                        new Messages.Done(),
                        client -> client.unlock(root.fsid(), snapshot)),
                new Sample<>(
                        Operation.READ,
                        new Messages.Read(file, 0, 2),
                        new Blocks(data, true),
                        client -> client.read(file, 0, 2)
                                .thenApply(blocks -> blocks.data().release())),
                new Sample<>(
                        Operation.GET_HOLY_BITMAP,
                        new Messages.Stretch(file, 0),
                        new Gaps(node.attributes(), runs, Gaps.END),
                        client -> client.gaps(file, 0)),
                new Sample<>(Operation.LOOKUP, entry, node, client -> client.lookup(root, name)),
                new Sample<>(
                        Operation.READDIR,
                        new Messages.ReadDirectory(root, Listing.START, 2),
                        new Listing(List.of(new Listing.Item(name, node)), 7, false, false),
                        client -> client.list(root, Listing.START, 2)),
                new Sample<>(Operation.GETATTR, file, node.attributes(), client -> client.attributes(file)),
                new Sample<>(Operation.READLINK, link, name, client -> client.readLink(link)),
                new Sample<>(
                        Operation.GETXATTRS,
                        new Messages.GetExtended(file, 0),
                        new AttributePage(List.of(new AttributePage.Item(bytes("user.a"), name)), true),
                        client -> client.extendedAttributes(file, 0)),
                new Sample<>(
                        Operation.CHECKSUMS,
                        new Messages.Ranges(file, 0, 2, 1),
                        List.of(HashCode.fromBytes(new byte[32])),
                        client -> client.checksums(file, 0, 2, 1)),
                new Sample<>(
                        Operation.CREATE,
                        new Messages.Create(entry, made),
                        new StoreChanges.Created(node, change),
                        client -> client.create(root, name, made)),
                new Sample<>(Operation.REMOVE, entry, relinked, client -> client.remove(root, name)),
                new Sample<>(
                        Operation.RENAME,
                        new Messages.Rename(entry, entry),
                        new StoreChanges.Renamed(change, change, change, change),
                        client -> client.rename(root, name, root, name)),
                new Sample<>(
                        Operation.LINK,
                        new Messages.Link(file, entry),
                        relinked,
                        client -> client.link(file, root, name)),
                new Sample<>(
                        Operation.WRITE,
                        new Messages.Write(file, 1, data),
                        change,
                        client -> client.write(file, 1, data)),
                new Sample<>(
                        Operation.SETATTR,
                        new Messages.SetAttributes(file, wanted),
                        change,
                        client -> client.setAttributes(file, wanted)),
                new Sample<>(
                        Operation.SETXATTR,
                        new Messages.SetExtended(file, bytes("user.a"), name),
                        change,
                        client -> client.setExtendedAttribute(file, bytes("user.a"), name)));
    }

    static Messages.Auth auth(byte[] data) {
        return new Messages.Auth(Messages.Auth.HMAC_SHA256, Application.PFS, data);
    }

    static Frames frames(ByteOrder order) {
        return new Frames(UnpooledByteBufAllocator.DEFAULT, order);
    }

    /** All that follows the header. It releases the frame. */
    static byte[] body(ByteBuf frame) {
        byte[] body = ByteBufUtil.getBytes(frame.skipBytes(HEADER_BYTES));
        frame.release();
        return body;
    }

    /** A message whose length and checksum are right, whatever its body. */
    static byte[] frame(ByteOrder order, int id, boolean request, byte[] body) {
        ByteBuffer frame = ByteBuffer.allocate(HEADER_BYTES + body.length);
        frame.putInt(frame.capacity() - Frames.LENGTH_BYTES)
                .order(order)
                .putInt(0)
                .mark();
        var checksum = new CRC32C();
        checksum.update(frame.putInt(id).put((byte) (request ? 1 : 0)).put(body).reset());
        return frame.putInt(Frames.LENGTH_BYTES, (int) checksum.getValue()).array();
    }

    static byte[] bytes(String text) {
        return text.getBytes(UTF_8);
    }
}

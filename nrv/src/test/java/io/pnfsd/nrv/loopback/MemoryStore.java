package io.pnfsd.nrv.loopback;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.hash.Hashing;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufUtil;
import io.pnfsd.nrv.store.AttributePage;
import io.pnfsd.nrv.store.BackingStore;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.Gaps;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.Listing;
import io.pnfsd.nrv.store.LockedSnapshot;
import io.pnfsd.nrv.store.Node;
import io.pnfsd.nrv.store.Snapshot;
import io.pnfsd.nrv.store.StoreChanges;
import io.pnfsd.nrv.store.StoreChanges.Change;
import io.pnfsd.nrv.store.StoreChanges.Created;
import io.pnfsd.nrv.store.StoreChanges.NewAttributes;
import io.pnfsd.nrv.store.StoreChanges.NewFile;
import io.pnfsd.nrv.store.StoreChanges.Relinked;
import io.pnfsd.nrv.store.StoreChanges.Renamed;
import io.pnfsd.nrv.store.Usage;
import io.pnfsd.nrv.store.VolumeInfo;
import java.io.IOException;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collections;
import java.util.List;
import java.util.Random;
import java.util.concurrent.atomic.AtomicInteger;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/** A volume with one file. It answers with fixed values in which no two fields are alike, and notes what it is asked. */
public final class MemoryStore implements BackingStore, StoreChanges {
    public static final Handle ROOT = new Handle(0x0102030405060708L, 7, 1, 11);
    public static final Handle FILE = new Handle(ROOT.fsid(), 7, 2, -12);
    public static final FileAttributes ATTRIBUTES = attributes(FileKind.REGULAR, 21);
    public static final Node NODE = new Node(FILE, ATTRIBUTES);
    public static final Snapshot SNAPSHOT = new Snapshot(7, 8, Instant.ofEpochSecond(9, 10_000));
    public static final VolumeInfo INFO = new VolumeInfo(ROOT, 31, 32, 33);
    public static final Gaps GAPS = new Gaps(
            ATTRIBUTES,
            List.of(new Gaps.Run(Gaps.Kind.ABSENT, 3, 70), new Gaps.Run(Gaps.Kind.HOLE, 73, 1L << 32)),
            Gaps.END);

    @SuppressWarnings("MutablePublicArray")
    public static final byte[] CONTENT = new byte[(3 << 20) + 100];

    static {
        new Random(1).nextBytes(CONTENT);
    }

    /** Runs first in each call, and may wait or throw. */
    public interface Hook {
        void before(String call) throws IOException;
    }

    public final List<String> calls = Collections.synchronizedList(new ArrayList<>());
    public final AtomicInteger holds = new AtomicInteger();
    public final AtomicInteger usedBlocks = new AtomicInteger();
    public volatile Hook hook = call -> {};

    /** What a lock gives, whatever was expected. A name that is a number gives that id instead. */
    public volatile Snapshot snapshot = SNAPSHOT;

    public static FileAttributes attributes(FileKind kind, long change) {
        return new FileAttributes(
                kind,
                1,
                2,
                1L << 40,
                4,
                -5,
                -6,
                7,
                04755,
                9,
                Instant.ofEpochSecond(-10, 11),
                Instant.ofEpochSecond(12, 13),
                Instant.ofEpochSecond(14, 15),
                Instant.ofEpochSecond(1L << 33, 999_999_999),
                change,
                true,
                false);
    }

    public static Change change(long n) {
        return new Change(FILE, attributes(FileKind.FIFO, n), attributes(FileKind.FIFO, -n));
    }

    private void note(Object... words) throws IOException {
        String call = Stream.of(words)
                .map(word -> word instanceof byte[] bytes
                        ? new String(bytes, UTF_8)
                        : word instanceof Handle handle ? "#" + handle.file() : String.valueOf(word))
                .collect(Collectors.joining(" "));
        calls.add(call);
        hook.before(call);
    }

    public long count(String prefix) {
        return List.copyOf(calls).stream()
                .filter(call -> call.startsWith(prefix))
                .count();
    }

    @Override
    public VolumeInfo info() {
        return INFO;
    }

    @Override
    public Hold lock(String name, Snapshot expected) throws IOException {
        note("lock", name, expected);
        Snapshot locked =
                name != null && name.matches("\\d+") ? new Snapshot(Long.parseLong(name), 0, Instant.EPOCH) : snapshot;
        holds.incrementAndGet();
        return new Hold() {
            @Override
            public LockedSnapshot describe() {
                return new LockedSnapshot(locked, "nightly", NODE, new Usage(usedBlocks.get(), 42, 43, 44, 45, true));
            }

            @Override
            public void close() {
                holds.decrementAndGet();
            }
        };
    }

    @Override
    public FileAttributes attributes(Handle file) throws IOException {
        note("attributes", file);
        return ATTRIBUTES;
    }

    @Override
    public Node lookup(Handle directory, byte[] name) throws IOException {
        note("lookup", directory, name);
        return NODE;
    }

    @Override
    public Listing list(Handle directory, long cookie, int limit) throws IOException {
        note("list", directory, cookie, limit);
        return new Listing(
                Collections.nCopies(limit, new Listing.Item("n".repeat(255).getBytes(UTF_8), NODE)), -2, false, true);
    }

    @Override
    public byte[] readLink(Handle link) throws IOException {
        note("readLink", link);
        return "../target".getBytes(UTF_8);
    }

    @Override
    public AttributePage extendedAttributes(Handle file, int skip) throws IOException {
        note("extendedAttributes", file, skip);
        return new AttributePage(
                List.of(new AttributePage.Item("user.a/b".getBytes(UTF_8), Arrays.copyOf(CONTENT, 65_536))), true);
    }

    @Override
    public boolean read(Handle file, long firstBlock, int blocks, ByteBuf into) throws IOException {
        note("read", file, firstBlock, blocks);
        int start = (int) Math.min(CONTENT.length, firstBlock * Blocks.BYTES);
        int end = Math.min(CONTENT.length, start + blocks * Blocks.BYTES);
        into.writeBytes(CONTENT, start, end - start);
        return end == CONTENT.length;
    }

    @Override
    public Gaps gaps(Handle file, long fromBlock) throws IOException {
        note("gaps", file, fromBlock);
        return GAPS;
    }

    @Override
    public StoreChanges changes() {
        return this;
    }

    @Override
    public Created create(Handle directory, byte[] name, NewFile file) throws IOException {
        note("create", directory, name, file.kind(), file.major(), file.minor(), file.target(), file.attributes());
        return new Created(NODE, change(1));
    }

    @Override
    public Relinked remove(Handle directory, byte[] name) throws IOException {
        note("remove", directory, name);
        return new Relinked(change(2), change(3));
    }

    @Override
    public Relinked link(Handle file, Handle directory, byte[] name) throws IOException {
        note("link", file, directory, name);
        return new Relinked(change(4), change(5));
    }

    @Override
    public Renamed rename(Handle from, byte[] oldName, Handle to, byte[] newName) throws IOException {
        note("rename", from, oldName, to, newName);
        return new Renamed(change(6), from.equals(to) ? null : change(7), change(8), change(9));
    }

    @Override
    public Change write(Handle file, long offset, ByteBuf data) throws IOException {
        note("write", file, offset, Hashing.sha256().hashBytes(ByteBufUtil.getBytes(data)));
        return change(10);
    }

    @Override
    public Change setAttributes(Handle file, NewAttributes attributes) throws IOException {
        note("setAttributes", file, attributes);
        return change(11);
    }

    @Override
    public Change setExtendedAttribute(Handle file, byte[] name, byte[] value) throws IOException {
        note("setExtendedAttribute", file, name, value);
        return change(12);
    }
}

package io.pnfsd.nrv.wire;

import static java.nio.charset.StandardCharsets.UTF_8;

import com.google.common.hash.HashCode;
import io.pnfsd.nrv.store.AttributePage;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.Gaps;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.Listing;
import io.pnfsd.nrv.store.LockedSnapshot;
import io.pnfsd.nrv.store.Node;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.Snapshot;
import io.pnfsd.nrv.store.StoreChanges.Change;
import io.pnfsd.nrv.store.StoreChanges.Created;
import io.pnfsd.nrv.store.StoreChanges.NewAttributes;
import io.pnfsd.nrv.store.StoreChanges.NewFile;
import io.pnfsd.nrv.store.StoreChanges.Relinked;
import io.pnfsd.nrv.store.StoreChanges.Renamed;
import io.pnfsd.nrv.store.StoreError;
import io.pnfsd.nrv.store.Usage;
import io.pnfsd.nrv.store.VolumeInfo;
import java.time.Instant;
import java.time.temporal.ChronoField;
import java.util.List;

/** The encodings of the store's types, of which requests and responses are made. */
final class Fields {
    private static final int MAX_NAME_BYTES = 255;
    private static final int MAX_PAGE_ITEMS = 65_536;

    static final Codec<String> VOLUME_NAME = Codec.text("a volume's name", Messages.MAX_VOLUME_NAME_BYTES);
    static final Codec<String> SNAPSHOT_NAME = Codec.text("a snapshot's name", Messages.MAX_SNAPSHOT_NAME_BYTES);
    static final Codec<byte[]> TARGET = Codec.bytes("a symbolic link", 4096, StoreError.NAME_TOO_LONG);
    static final Codec<byte[]> AUTH_DATA =
            Codec.bytes("AUTH's data", Proof.BYTES + Messages.MAX_VOLUME_NAME_BYTES, StoreError.INVALID);
    static final Codec<byte[]> ANY_NAME = Codec.bytes("a name", MAX_NAME_BYTES, StoreError.NAME_TOO_LONG);
    static final Codec<byte[]> VALUE = Codec.bytes("an attribute's value", 64 << 10, StoreError.INVALID);

    /** Checked here, so that neither end has to fear a name that leads out of its directory. */
    static final Codec<byte[]> FILE_NAME =
            Codec.of((out, name) -> out.put(ANY_NAME, fileName(name)), in -> fileName(in.get(ANY_NAME)));

    private static final Codec<String> LINE = Codec.text("a message", 4 * Text.MAX_CHARACTERS);
    static final Codec<String> MESSAGE =
            Codec.of((out, text) -> out.put(LINE, Text.printable(text)), in -> Text.printable(in.get(LINE)));

    private static final Codec<Integer> U32 = Codec.of(WireWriter::u32, WireReader::u32);
    private static final Codec<Long> SIZE = Codec.of(WireWriter::u64, WireReader::size);

    private static final Codec<Instant> TIME = Codec.of(
            (out, time) -> out.u64(time.getEpochSecond()).u32(time.getNano()),
            in -> Instant.ofEpochSecond(seconds(in), in.u32(0, 999_999_999, "a count of nanoseconds")));

    static final Codec<Handle> HANDLE = Codec.of(
            (out, it) -> out.u64(it.fsid()).u64(it.snapshot()).u64(it.file()).u64(it.generation()),
            in -> new Handle(in.u64(), in.u64(), in.u64(), in.u64()));

    static final Codec<FileAttributes> ATTRIBUTES = Codec.of(
            (out, it) -> out.put(Codes.FILE_KIND, it.kind())
                    .u32(it.major())
                    .u32(it.minor())
                    .u64(it.size())
                    .u64(it.blocks())
                    .u64(it.generation())
                    .u32(it.uid())
                    .u32(it.gid())
                    .u32(it.mode())
                    .u32(it.links())
                    .put(TIME, it.created())
                    .put(TIME, it.accessed())
                    .put(TIME, it.modified())
                    .put(TIME, it.changed())
                    .u64(it.change())
                    .bool(it.hasExtendedAttributes())
                    .bool(it.outdated()),
            in -> new FileAttributes(
                    in.get(Codes.FILE_KIND),
                    in.u32(),
                    in.u32(),
                    in.size(),
                    in.size(),
                    in.u64(),
                    in.u32(),
                    in.u32(),
                    in.u32(),
                    in.u32(),
                    in.get(TIME),
                    in.get(TIME),
                    in.get(TIME),
                    in.get(TIME),
                    in.u64(),
                    in.bool(),
                    in.bool()));

    static final Codec<Node> NODE = Codec.of(
            (out, it) -> out.put(HANDLE, it.handle()).put(ATTRIBUTES, it.attributes()),
            in -> new Node(in.get(HANDLE), in.get(ATTRIBUTES)));

    static final Codec<VolumeInfo> VOLUME_INFO = Codec.of(
            (out, it) -> out.put(HANDLE, it.root())
                    .u64(it.highestBlock())
                    .u64(it.usedInodes())
                    .u64(it.totalInodes()),
            in -> new VolumeInfo(in.get(HANDLE), in.u64(), in.u64(), in.u64()));

    static final Codec<Snapshot> SNAPSHOT = Codec.of(
            (out, it) -> out.u64(it.id())
                    .u64(it.consistencyPoints())
                    .u64(it.created().getEpochSecond())
                    .u32(it.created().get(ChronoField.MICRO_OF_SECOND)),
            in -> new Snapshot(
                    in.u64(),
                    in.u64(),
                    Instant.ofEpochSecond(seconds(in), 1000L * in.u32(0, 999_999, "a count of microseconds"))));

    private static final Codec<Usage> USAGE = Codec.of(
            (out, it) -> out.u64(it.usedBlocks())
                    .u64(it.holeBlocks())
                    .u64(it.overwriteBlocks())
                    .u64(it.usedInodes())
                    .u64(it.totalInodes())
                    .bool(it.exact()),
            in -> new Usage(in.size(), in.size(), in.size(), in.size(), in.u64(), in.bool()));

    static final Codec<LockedSnapshot> LOCKED = Codec.of(
            (out, it) -> out.put(SNAPSHOT, it.snapshot())
                    .put(SNAPSHOT_NAME, it.name())
                    .put(NODE, it.root())
                    .put(USAGE, it.usage()),
            in -> new LockedSnapshot(
                    in.get(SNAPSHOT), Text.printable(in.get(SNAPSHOT_NAME)), in.get(NODE), in.get(USAGE)));

    static final Codec<Blocks> BLOCKS = new Codec<>(
            (out, it) -> out.bool(it.endOfFile()).endWith(it.data()),
            in -> {
                boolean endOfFile = in.bool();
                return new Blocks(in.rest(), endOfFile);
            },
            it -> it.data().release());

    static final Codec<Gaps> GAPS = Codec.of(
            (out, it) -> out.put(ATTRIBUTES, it.attributes())
                    .put(HolyBitmap.RUNS, it.runs())
                    .u64(it.nextBlock()),
            in -> new Gaps(in.get(ATTRIBUTES), in.get(HolyBitmap.RUNS), in.size()));

    private static final Codec<List<Listing.Item>> ENTRIES = Codec.<Listing.Item>of(
                    (out, it) -> out.put(FILE_NAME, it.name()).put(NODE, it.node()),
                    in -> new Listing.Item(in.get(FILE_NAME), in.get(NODE)))
            .list(Listing.MAX_ITEMS);

    static final Codec<Listing> LISTING = Codec.of(
            (out, it) ->
                    out.put(ENTRIES, it.items()).u64(it.cookie()).bool(it.end()).bool(it.outdated()),
            in -> new Listing(in.get(ENTRIES), in.u64(), in.bool(), in.bool()));

    private static final Codec<List<AttributePage.Item>> PAGE_ITEMS = Codec.<AttributePage.Item>of(
                    (out, it) -> out.put(ANY_NAME, it.name()).put(VALUE, it.value()),
                    in -> new AttributePage.Item(in.get(ANY_NAME), in.get(VALUE)))
            .list(MAX_PAGE_ITEMS);

    static final Codec<AttributePage> PAGE = Codec.of(
            (out, it) -> out.put(PAGE_ITEMS, it.items()).bool(it.end()),
            in -> new AttributePage(in.get(PAGE_ITEMS), in.bool()));

    static final Codec<List<HashCode>> DIGESTS = Codec.<HashCode>of(
                    (out, it) -> out.raw(it.asBytes()), in -> HashCode.fromBytes(in.raw(32)))
            .list(Messages.Ranges.MAX_COUNT);

    static final Codec<NewAttributes> NEW_ATTRIBUTES = Codec.of(
            (out, it) -> out.optional(SIZE, it.size())
                    .optional(U32, it.mode())
                    .optional(U32, it.uid())
                    .optional(U32, it.gid())
                    .optional(TIME, it.accessed())
                    .optional(TIME, it.modified()),
            in -> new NewAttributes(
                    in.optional(SIZE),
                    in.optional(U32),
                    in.optional(U32),
                    in.optional(U32),
                    in.optional(TIME),
                    in.optional(TIME)));

    static final Codec<NewFile> NEW_FILE = Codec.of(
            (out, it) -> out.put(Codes.FILE_KIND, it.kind())
                    .u32(it.major())
                    .u32(it.minor())
                    .put(TARGET, it.target())
                    .put(NEW_ATTRIBUTES, it.attributes()),
            in -> new NewFile(in.get(Codes.FILE_KIND), in.u32(), in.u32(), in.get(TARGET), in.get(NEW_ATTRIBUTES)));

    static final Codec<Change> CHANGE = Codec.of(
            (out, it) -> out.put(HANDLE, it.file()).put(ATTRIBUTES, it.before()).put(ATTRIBUTES, it.after()),
            in -> new Change(in.get(HANDLE), in.get(ATTRIBUTES), in.get(ATTRIBUTES)));

    static final Codec<Created> CREATED = Codec.of(
            (out, it) -> out.put(NODE, it.file()).put(CHANGE, it.directory()),
            in -> new Created(in.get(NODE), in.get(CHANGE)));

    static final Codec<Relinked> RELINKED = Codec.of(
            (out, it) -> out.put(CHANGE, it.file()).put(CHANGE, it.directory()),
            in -> new Relinked(in.get(CHANGE), in.get(CHANGE)));

    static final Codec<Renamed> RENAMED = Codec.of(
            (out, it) -> out.put(CHANGE, it.moved())
                    .optional(CHANGE, it.replaced())
                    .put(CHANGE, it.from())
                    .put(CHANGE, it.to()),
            in -> new Renamed(in.get(CHANGE), in.optional(CHANGE), in.get(CHANGE), in.get(CHANGE)));

    private Fields() {}

    private static long seconds(WireReader in) throws NrvException {
        return in.u64(Instant.MIN.getEpochSecond(), Instant.MAX.getEpochSecond(), "a count of seconds");
    }

    private static byte[] fileName(byte[] name) throws NrvException {
        String text = new String(name, UTF_8);
        if (text.isEmpty() || text.equals(".") || text.equals("..") || text.contains("/") || text.contains("\0")) {
            throw new NrvException(StoreError.INVALID, "'" + Text.printable(text) + "' cannot be the name of a file");
        }
        return name;
    }
}

package io.pnfsd.nrv.directory;

import static java.util.Objects.requireNonNull;

import io.netty.buffer.ByteBuf;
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
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.Snapshot;
import io.pnfsd.nrv.store.StoreChanges;
import io.pnfsd.nrv.store.StoreError;
import io.pnfsd.nrv.store.VolumeInfo;
import io.pnfsd.nrv.wire.Text;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.InstantSource;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.atomic.AtomicBoolean;
import org.jspecify.annotations.Nullable;

/**
 * Offers a plain directory, or a folder of snapshots, without scanning it first.
 *
 * <p>A snapshot is a tree and the moment at which it was first locked. Nothing keeps its files from changing; a change
 * is noticed instead, after the bytes are read. A handle holds the tree's identity as its fsid, the moment as its
 * snapshot and a digest of the file's size and times as its generation, so it needs no state to stay valid.
 */
public final class DirectoryStore implements BackingStore, AutoCloseable {
    private final Roots roots;
    private final Trees trees;
    private final Counters counters;
    private final boolean snapshots;
    private final @Nullable StoreChanges changes;
    private final long idAtStart;

    private DirectoryStore(
            Roots roots, Trees trees, Counters counters, boolean snapshots, boolean writable, long idAtStart) {
        this.counters = counters;
        this.roots = roots;
        this.trees = trees;
        this.snapshots = snapshots;
        this.changes = writable ? new DirectoryChanges(trees, counters) : null;
        this.idAtStart = idAtStart;
    }

    /**
     * Throws {@code IllegalArgumentException} for arguments that do not fit together.
     *
     * @param state a directory outside {@code directory} for this store alone; it is made if need be, and may be lost
     * @param snapshots whether each folder in {@code directory} is one snapshot
     */
    public static DirectoryStore open(Path directory, Path state, boolean snapshots, boolean writable)
            throws IOException {
        return open(directory, state, snapshots, writable, InstantSource.system());
    }

    /** The same, with the clock by which live files are judged to have come to rest. */
    public static DirectoryStore open(
            Path directory, Path state, boolean snapshots, boolean writable, InstantSource clock) throws IOException {
        if (snapshots && writable) {
            throw new IllegalArgumentException("snapshots cannot be written; leave out --writable or --snapshots");
        }
        Linux.requireSupported();
        Path served = directory.toRealPath();
        if (!Files.isDirectory(served)) {
            throw new IOException(Text.printable(directory.toString()) + " is not a directory");
        }
        Path realState = realPathOfFuture(state.toAbsolutePath());
        if (realPathOfFuture(realState.resolve(State.DATABASE)).startsWith(served) || realState.startsWith(served)) {
            throw new IllegalArgumentException("the state directory " + Text.printable(state.toString())
                    + " is inside the served directory; give --state one outside it");
        }
        Roots roots = new Roots(served, snapshots);
        try (Roots.Root top = roots.top()) {
            top.directory().open(FileKind.DIRECTORY, Linux.O_RDONLY).close();
            return new DirectoryStore(
                    roots, Trees.open(roots, realState), new Counters(clock), snapshots, writable, top.id());
        }
    }

    @Override
    public VolumeInfo info() throws IOException {
        try (Roots.Root top = roots.top()) {
            FileSystemFacts facts = FileSystemFacts.of(top.directory());
            Handle root = new View(top.id(), Handle.LIVE, snapshots, counters)
                    .handle(top.directory().place());
            return new VolumeInfo(root, Math.max(0, facts.blocks() - 1), facts.usedInodes(), facts.totalInodes());
        }
    }

    @Override
    public Hold lock(@Nullable String name, @Nullable Snapshot expected) throws IOException {
        if (expected != null
                && (expected.id() <= 0 || !new Moment(expected.id()).time().equals(expected.created()))) {
            throw Roots.refusal("the snapshot that was locked is not one of this server's");
        }
        // The tree's identity stands in for the count of consistency points, as both tell snapshots apart.
        try (Roots.Root root = expected == null
                ? roots.named(Objects.requireNonNullElse(name, ""))
                : roots.find(expected.consistencyPoints())) {
            Moment moment = expected == null ? takeSnapshot(root) : new Moment(expected.id());
            Tree tree = trees.get(root.id());
            return new SnapshotHold(
                    new Snapshot(moment.micros(), root.id(), moment.time()), root.name(), tree, tree.hold(moment));
        }
    }

    @Override
    public FileAttributes attributes(Handle file) throws IOException {
        try (Descriptor open = trees.open(file)) {
            return viewOf(file).attributes(file, open);
        }
    }

    @Override
    public Node lookup(Handle directory, byte[] name) throws IOException {
        try (Descriptor open = trees.open(directory)) {
            open.require(FileKind.DIRECTORY);
            Place entry = open.peek(name, 0);
            if (mayFoldCase(open, entry) && !Page.lists(open, name)) {
                throw new NrvException(StoreError.NOT_FOUND, entry.location() + ": the name is spelled differently");
            }
            return handOut(directory, open, List.of(entry)).get(0).node();
        }
    }

    @Override
    public Listing list(Handle directory, long cookie, int limit) throws IOException {
        require(limit > 0, "a listing needs room for one name");
        try (Descriptor open = trees.open(directory)) {
            Page page = Page.read(open, cookie, Math.min(limit, Listing.MAX_ITEMS), 0);
            List<Listing.Item> items = handOut(directory, open, page.entries());
            return new Listing(
                    items, page.cookie(), page.end(), viewOf(directory).isOutdated(directory, open.now()));
        }
    }

    @Override
    public byte[] readLink(Handle link) throws IOException {
        try (Descriptor open = trees.open(link)) {
            byte[] target = Contents.target(open);
            requireAsListed(link, open);
            return target;
        }
    }

    @Override
    public AttributePage extendedAttributes(Handle file, int skip) throws IOException {
        require(skip >= 0, "a negative number of attributes cannot be skipped");
        try (Descriptor open = trees.open(file)) {
            AttributePage page = ExtendedAttributes.page(open, skip);
            requireAsListed(file, open);
            return page;
        }
    }

    @Override
    public boolean read(Handle file, long firstBlock, int blocks, ByteBuf into) throws IOException {
        require(blocks >= 0 && blocks <= Blocks.MAX_PER_CALL, "a read takes at most 1 MiB");
        require(firstBlock >= 0 && firstBlock <= Long.MAX_VALUE / Blocks.BYTES, "no file has such a block");
        long offset = firstBlock * Blocks.BYTES;
        int count = (int) Math.min((long) blocks * Blocks.BYTES, Long.MAX_VALUE - offset);
        try (Descriptor open = trees.open(file)) {
            int got = Contents.read(open, offset, count, into);
            Place after = open.now();
            if (viewOf(file).isOutdated(file, after)) {
                throw viewOf(file).changed(after);
            }
            long left = Math.max(0, after.stat().size() - offset);
            if (got != Math.min(count, left) && !viewOf(file).isLive()) {
                throw new NrvException(StoreError.IO, open.location() + ": its data does not match its size");
            }
            into.writerIndex(into.writerIndex() + got);
            return got < count || got >= left;
        }
    }

    @Override
    public Gaps gaps(Handle file, long fromBlock) throws IOException {
        require(fromBlock >= 0, "no file has such a block");
        try (Descriptor open = trees.open(file)) {
            Contents.Holes holes = Contents.holes(open, fromBlock);
            FileAttributes after = viewOf(file).attributes(file, open);
            if (after.outdated()) {
                throw viewOf(file).changed(open.now());
            }
            return new Gaps(after, holes.runs(), holes.nextBlock());
        }
    }

    @Override
    public StoreChanges changes() throws IOException {
        if (changes == null) {
            throw new NrvException(StoreError.READ_ONLY, "the directory is served without --writable");
        }
        return changes;
    }

    @Override
    public void close() {
        trees.close();
    }

    /** A mount point without its file system is an empty directory, and must not pass for a backup. */
    private Moment takeSnapshot(Roots.Root root) throws IOException {
        boolean mayBeEmpty = changes != null && root.id() == idAtStart;
        if (!mayBeEmpty
                && Page.read(root.directory(), Listing.START, 1, 0).entries().isEmpty()) {
            String what = root.name().isEmpty() ? "the served directory" : Text.printable(root.name());
            throw Roots.refusal(what + " is empty; is its file system mounted?");
        }
        trees.dropDescriptors();
        return Moment.take(root.directory().place().stat());
    }

    /** On exFAT or an SMB share, every spelling finds the file, and a restore would get it once for each. */
    private static boolean mayFoldCase(Descriptor directory, Place entry) {
        byte[] other = Names.inOtherCase(entry.name());
        try {
            return !Arrays.equals(other, entry.name())
                    && directory.peek(other, Linux.AT_NO_AUTOMOUNT).stat().inode()
                            == entry.stat().inode();
        } catch (NrvException notThere) {
            return false;
        }
    }

    private List<Listing.Item> handOut(Handle directory, Descriptor open, List<Place> entries) throws IOException {
        trees.get(directory.fsid()).index().remember(entries);
        View view = viewOf(directory);
        List<Listing.Item> items = new ArrayList<>(entries.size());
        for (Place entry : entries) {
            items.add(new Listing.Item(entry.name(), view.node(entry, ExtendedAttributes.existOn(open, entry))));
        }
        return items;
    }

    private View viewOf(Handle handle) {
        return new View(handle.fsid(), handle.snapshot(), snapshots, counters);
    }

    /** Call it after reading from the file. */
    private void requireAsListed(Handle handle, Descriptor file) throws NrvException {
        Place now = file.now();
        if (viewOf(handle).differsFrom(handle, now)) {
            throw viewOf(handle).changed(now);
        }
    }

    private static void require(boolean condition, String otherwise) throws NrvException {
        if (!condition) {
            throw new NrvException(StoreError.INVALID, otherwise);
        }
    }

    /** Where an absolute path leads, or will once it is made. */
    private static Path realPathOfFuture(Path path) throws IOException {
        Path real = requireNonNull(path.getRoot());
        for (Path part : path) {
            real = real.resolve(part).normalize();
            real = Files.exists(real) ? real.toRealPath() : real;
        }
        return real;
    }

    private final class SnapshotHold implements Hold {
        private final Snapshot snapshot;
        private final String name;
        private final Tree tree;
        private volatile Walk count;
        private final AtomicBoolean closed = new AtomicBoolean();

        SnapshotHold(Snapshot snapshot, String name, Tree tree, Walk count) {
            this.snapshot = snapshot;
            this.name = name;
            this.tree = tree;
            this.count = count;
        }

        @Override
        public LockedSnapshot describe() throws IOException {
            Handle root = new Handle(snapshot.consistencyPoints(), snapshot.id(), Place.ROOT_ID, 0);
            Node node = new Node(root, attributes(root));
            Walk current = tree.resume(count);
            count = current;
            return new LockedSnapshot(snapshot, name, node, current.usage());
        }

        @Override
        public void close() {
            if (!closed.getAndSet(true)) {
                tree.release();
            }
        }
    }
}

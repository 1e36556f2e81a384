package io.pnfsd.it.sim;

import com.google.common.collect.Iterables;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.pnfsd.layout.DataHandle;
import io.pnfsd.layout.IoMode;
import io.pnfsd.mds.data.Copier;
import io.pnfsd.mds.data.DataAccess;
import io.pnfsd.mds.data.Ticket;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.mds.inode.VolumeSnapshot;
import io.pnfsd.mds.namespace.AttributeChange;
import io.pnfsd.nfs.rpc.Credential;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.ReadArguments;
import io.pnfsd.nfs.wire.StateId;
import java.io.IOException;
import java.util.ArrayList;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.IntStream;

/**
 * Takes, reads, clones and deletes snapshots, and removes files. A snapshot may have any value that a slot could hold while
 * it was being taken. The first read says which, and every later one must agree.
 */
final class Archive {
    /** What a snapshot has in one slot. */
    private record Frozen(VolumeSnapshot snapshot, Slot slot, Set<Long> values) {
        FileId file() {
            return snapshot.idOf(slot.file);
        }

        void saw(long value, String how) {
            if (!values.contains(value)) {
                throw new Violation(
                        Violation.Rule.SNAPSHOTS_NEVER_CHANGE,
                        "read " + value + " " + how + " in " + snapshot.name() + " of file " + slot.file.number()
                                + " at " + slot.offset + ", and not " + values);
            }
            values.retainAll(Set.of(value));
        }
    }

    /** A handle, as a client would keep it in a layout for as long as it works. */
    @SuppressWarnings("ArrayRecordComponent")
    private record Kept(Frozen frozen, DataHost host, byte[] handle) {}

    private static final String NAME = "archivist";
    private static final long CLIENT = -2;
    private static final int MAX_SNAPSHOTS = 5;
    private static final int MAX_FILES = 6;

    private final World world;
    private final Fate fate;
    private final List<Frozen> frozen = new ArrayList<>();
    private final List<Kept> kept = new ArrayList<>();

    Archive(World world) {
        this.world = world;
        fate = world.fate;
    }

    void act() throws IOException {
        if (!world.mds.isOn()) {
            return;
        }
        MetadataProcess mds = world.mds.process();
        frozen.removeIf(
                one -> mds.inodes.history().numbered(one.snapshot().number()).isEmpty());
        kept.removeIf(one -> !frozen.contains(one.frozen()));
        switch (frozen.isEmpty() ? 0 : fate.random.nextInt(16)) {
            case 0, 1, 2 -> take(mds);
            case 3 -> delete(mds, fate.pick(frozen).snapshot());
            case 4 -> cloneAsVolumesDo(mds, pinnedFile(mds));
            case 5 -> cloneOver(mds, pinnedFile(mds), fate.pick(world.slots).file);
            case 6 -> copy(mds, fate.pick(frozen), fate.pick(world.slots));
            case 7 -> removeSome(mds, fate.pick(world.slots).file);
            case 8, 9 -> kept.addAll(handlesOf(mds, fate.pick(frozen)));
            case 10, 11, 12 -> {
                if (!kept.isEmpty()) {
                    read(kept.remove(fate.random.nextInt(kept.size())));
                }
            }
            default -> read(mds, fate.pick(frozen));
        }
    }

    private void take(MetadataProcess mds) throws IOException {
        if (mds.inodes.history().of(mds.volume.number()).size() == MAX_SNAPSHOTS) {
            return;
        }
        String name = "s" + world.nextValue();
        fate.tell("  takes " + name);
        Map<Slot, Set<Long>> seen = new LinkedHashMap<>();
        world.slots.forEach(slot -> seen.put(slot, slot.watch()));
        try {
            var unused = mds.snapshots.create(mds.volume, name, VolumeSnapshot.State.KEPT);
        } finally {
            seen.keySet().forEach(Slot::endWatch);
            // The MDS may have lost power just after the commit.
            world.mds
                    .process()
                    .inodes
                    .history()
                    .named(mds.volume.number(), name)
                    .ifPresent(taken -> seen.forEach((slot, values) -> frozen.add(new Frozen(taken, slot, values))));
        }
    }

    /** A clone holds its snapshot until its files have their bytes. */
    private void delete(MetadataProcess mds, VolumeSnapshot snapshot) throws IOException {
        if (mds.storedFiles().stream()
                .map(Inode::origin)
                .noneMatch(origin -> origin != null && origin.handle().snapshot() == snapshot.number())) {
            fate.tell("  deletes " + snapshot.name());
            mds.snapshots.delete(mds.volume, snapshot.name());
        }
    }

    @CanIgnoreReturnValue
    private long read(MetadataProcess mds, Frozen one) {
        long value = valueAt(mds, one.file(), one.slot().offset);
        one.saw(value, "through the MDS");
        return value;
    }

    static long valueAt(MetadataProcess mds, FileId file, long offset) {
        ByteBuf data = Unpooled.buffer();
        var unused = mds.data
                .proxy()
                .read(mds.volume, mds.inodes.get(file), new ReadArguments(StateId.ANONYMOUS, offset, Long.BYTES), data);
        return data.writeZero(Long.BYTES).readLong();
    }

    private List<Kept> handlesOf(MetadataProcess mds, Frozen one) {
        if (mds.inodes.get(one.file()).regular().isAllHoles()) {
            return List.of();
        }
        DataAccess access = mds.data.access();
        try (Ticket ticket = access.acquire(mds.volume, one.file(), IoMode.READ, DataHandle.MDS)) {
            return access.usableCopies(ticket, ticket.storage().stripes().columnAt(one.slot().offset)).stream()
                    .map(copy -> new Kept(
                            one,
                            world.host(copy.server()),
                            ticket.handle(access.pool().link(copy.server()), copy, DataHandle.MDS)))
                    .toList();
        }
    }

    private void read(Kept one) throws IOException {
        ByteBuf data = Unpooled.buffer();
        var unused = one.host().read(NAME, one.handle(), one.frozen().slot().offset, Long.BYTES, data);
        one.frozen().saw(data.writeZero(Long.BYTES).readLong(), "from " + one.host().name);
    }

    /** The slots of some file in some snapshot, each with just one value. */
    private List<Frozen> pinnedFile(MetadataProcess mds) {
        FileId file = fate.pick(frozen).file();
        List<Frozen> all =
                frozen.stream().filter(one -> one.file().equals(file)).toList();
        all.stream().filter(one -> one.values().size() > 1).forEach(one -> read(mds, one));
        return all;
    }

    private static long valueOf(Frozen pinned) {
        return Iterables.getOnlyElement(pinned.values());
    }

    private void cloneAsVolumesDo(MetadataProcess mds, List<Frozen> original) {
        if (world.files.size() < MAX_FILES && !mds.store.isDead()) {
            FileId clone =
                    world.createFile(mds.inodes.get(original.get(0).file()).content());
            fate.tell("  file " + clone.number() + " is a clone of "
                    + original.get(0).file());
            for (Frozen one : original) {
                Slot slot = new Slot(clone, one.slot().offset);
                slot.begin(valueOf(one)).acknowledged();
                world.slots.add(slot);
            }
        }
    }

    private void cloneOver(MetadataProcess mds, List<Frozen> original, FileId target) {
        FileId source = original.get(0).file();
        long size = mds.inodes.get(source).size();
        if (size == 0) {
            return;
        }
        fate.tell("  clones " + source + " over file " + target.number());
        List<Slot> slots =
                world.slots.stream().filter(slot -> slot.file.equals(target)).toList();
        List<Slot.Write> writes = IntStream.range(0, slots.size())
                .mapToObj(i -> slots.get(i).begin(valueOf(original.get(i))))
                .toList();
        try {
            if (mds.data.clones().cloneAll(source, target, size)) {
                writes.forEach(Slot.Write::acknowledged);
            }
        } finally {
            writes.forEach(Slot.Write::abandon);
        }
    }

    private void copy(MetadataProcess mds, Frozen from, Slot to) {
        long value = read(mds, from);
        if (mds.inodes.get(from.file()).size() < from.slot().offset + Long.BYTES) {
            return;
        }
        fate.tell("  copies " + value + " from " + from.file() + " to " + to);
        Slot.Write write = to.begin(value);
        try {
            var unused = mds.data
                    .copier()
                    .copy(
                            new Copier.Position(mds.volume, from.file(), from.slot().offset),
                            new Copier.Position(mds.volume, to.file, to.offset),
                            Long.BYTES,
                            CLIENT);
            write.acknowledged();
        } finally {
            write.abandon();
        }
    }

    private void removeSome(MetadataProcess mds, FileId file) {
        if (world.isBetweenSteps()
                && world.clientsAreDone()
                && world.slots.stream().anyMatch(slot -> !slot.file.equals(file))) {
            fate.tell("  removes file " + file.number());
            world.slots.removeIf(slot -> slot.file.equals(file));
            remove(mds, file);
        }
    }

    private static void remove(MetadataProcess mds, FileId file) {
        try (Transaction transaction = mds.inodes.lock(file)) {
            mds.inodes
                    .find(file)
                    .filter(inode -> inode.links() > 0)
                    .ifPresent(inode -> transaction.dropLinks(inode, 1));
            transaction.commit();
        }
    }

    /** For a cluster that is whole again. */
    void readEverything() throws IOException {
        MetadataProcess mds = world.mds.process();
        for (Frozen one : frozen) {
            if (mds.inodes.history().numbered(one.snapshot().number()).isPresent()) {
                read(mds, one);
                for (Kept mirror : handlesOf(mds, one)) {
                    read(mirror);
                }
            }
        }
        for (Slot slot : world.slots) {
            slot.checkRead(() -> valueAt(mds, slot.file, slot.offset));
        }
    }

    /** Deletes one of the snapshots and files that are left. Returns false if there is none. */
    boolean deleteOne() throws IOException {
        MetadataProcess mds = world.mds.process();
        List<VolumeSnapshot> snapshots = mds.inodes.history().of(mds.volume.number());
        List<Inode> files =
                mds.storedFiles().stream().filter(file -> file.links() > 0).toList();
        if (!snapshots.isEmpty() && (files.isEmpty() || fate.chance(0.5))) {
            delete(mds, fate.pick(snapshots));
        } else if (!files.isEmpty()) {
            FileId file = fate.pick(files).id();
            world.slots.removeIf(slot -> slot.file.equals(file));
            remove(mds, file);
            mds.data.reaper().reap();
            // A truncation that was on its way must not cut what a snapshot still reads.
            new Activity(
                            "late truncation",
                            () -> mds.data
                                    .attributes()
                                    .set(mds.volume, file, AttributeChange.ofSize(0), Credential.ROOT, null))
                    .run(fate);
        }
        return !snapshots.isEmpty() || !files.isEmpty();
    }
}

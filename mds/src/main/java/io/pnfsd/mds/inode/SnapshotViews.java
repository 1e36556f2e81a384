package io.pnfsd.mds.inode;

import io.pnfsd.cluster.source.Origin;
import io.pnfsd.mds.store.Keys;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.Name;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nrv.store.Handle;
import java.util.List;
import java.util.Optional;

/** The inodes, names and extended attributes of snapshots. */
record SnapshotViews(History history, PastValues past) {
    Optional<Inode> inode(FileId id) {
        return history.read(
                id,
                snapshot -> id.number() >= snapshot.firstLaterFile()
                        ? Optional.empty()
                        : past.get(Keys.inode(snapshot.liveId(id)), snapshot.number())
                                .map(in -> InodeFormat.decode(id, in))
                                .filter(inode -> inode.links() > 0)
                                .map(inode -> withoutReplicas(inode, snapshot)));
    }

    /** Those that were stored with it have moved on since: see {@link History#holderOf}. */
    private static Inode withoutReplicas(Inode inode, VolumeSnapshot snapshot) {
        if (!(inode.content() instanceof Content.Regular file)) {
            return inode;
        }
        var handle = new Handle(snapshot.volume(), snapshot.number(), inode.id().number(), 0);
        Origin origin = file.isAllHoles() || file.size() == 0
                ? null
                : new Origin(Origin.THIS_CLUSTER, handle, file.size(), file.usedBytes());
        return inode.with(new Content.Regular(file.size(), 0, null, origin));
    }

    Optional<Entry> entry(FileId directory, Name name) {
        return history.read(
                directory,
                snapshot -> past.get(Keys.name(snapshot.liveId(directory), name), snapshot.number())
                        .map(in -> decode(in, snapshot)));
    }

    /** Names that were added later have later cookies, and need not be looked at. */
    List<Entry> entriesAfter(Inode directory, long cookie, int limit) {
        return history.read(directory.id(), snapshot -> {
            FileId live = snapshot.liveId(directory.id());
            return past.scan(
                    snapshot.number(),
                    Keys.cookies(live),
                    Keys.cookie(live, cookie + 1),
                    Keys.cookie(live, directory.directory().nextCookie()),
                    limit,
                    (key, value) -> decode(value, snapshot));
        });
    }

    private static Entry decode(XdrIn in, VolumeSnapshot snapshot) {
        Entry live = Entry.decode(in);
        return new Entry(live.name(), snapshot.idOf(live.file()), live.cookie());
    }

    Optional<XdrIn> extendedAttribute(FileId file, byte[] name) {
        return history.read(
                file, snapshot -> past.get(Keys.extendedAttribute(snapshot.liveId(file), name), snapshot.number()));
    }

    List<byte[]> extendedAttributeNames(FileId file) {
        return history.read(file, snapshot -> {
            byte[] prefix = Keys.extendedAttributes(snapshot.liveId(file));
            byte[] end = Keys.extendedAttributes(new FileId(snapshot.volume(), file.number() + 1));
            return past.scan(snapshot.number(), prefix, prefix, end, Integer.MAX_VALUE, (key, value) -> {
                FileId.decode(key);
                return key.getOpaque(key.remaining());
            });
        });
    }
}

package io.pnfsd.nrv.directory;

import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.Node;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreError;

/**
 * A tree as it is now or as it was at one moment: makes its handles, and judges what has changed.
 *
 * <p>Clocks are asked once, when a handle is made. Its generation keeps their answer and the file's size and times, so
 * from then on only a difference counts. The root is the exception, as each lock must give it the same handle.
 *
 * @param rotated the tree is one of a folder of snapshots. Those share files by hard links and get renamed, so making
 *     or removing another moves the ctime of this one's files and root, though not of its other directories.
 */
record View(long tree, long snapshot, boolean rotated, Counters counters) {
    /** The bit of a generation that says that the file had changed before its handle was made. */
    private static final long LATE = 1;

    Handle handle(Place file) {
        long generation = isLive() || file.depth() == 0 ? 0 : fingerprint(file.stat()) | (isLate(file) ? LATE : 0);
        return new Handle(tree, snapshot, file.id(), generation);
    }

    Node node(Place file, boolean hasExtendedAttributes) {
        Handle handle = handle(file);
        return new Node(handle, attributes(handle, file, hasExtendedAttributes));
    }

    FileAttributes attributes(Handle handle, Descriptor file) throws NrvException {
        boolean hasExtendedAttributes = ExtendedAttributes.existOn(file);
        return attributes(handle, file.now(), hasExtendedAttributes);
    }

    /** The attributes of a live file that this server has just changed, which keeps {@code counter} while it stays so. */
    FileAttributes afterChange(Handle handle, Descriptor file, long counter) throws NrvException {
        boolean hasExtendedAttributes = ExtendedAttributes.existOn(file);
        Place now = file.now();
        counters.changed(now, counter);
        return attributes(handle, now, hasExtendedAttributes);
    }

    boolean isLive() {
        return snapshot == Handle.LIVE;
    }

    boolean isOutdated(Handle handle, Place file) {
        return !isLive() && (file.depth() == 0 ? isLate(file) : handle.generation() != fingerprint(file.stat()));
    }

    /** Whether the attributes that came with the handle, outdated or not, no longer describe the file. */
    boolean differsFrom(Handle handle, Place file) {
        return !isLive() && file.depth() > 0 && (handle.generation() & ~LATE) != fingerprint(file.stat());
    }

    NrvException changed(Place file) {
        Stat stat = file.stat();
        boolean perhapsLinked = !rotated && !stat.isDirectory() && !new Moment(snapshot).precedes(stat.modified());
        return new NrvException(
                StoreError.CHANGED,
                file.location() + " has changed since the snapshot was taken"
                        + (perhapsLinked ? "; if other backups link to it, serve their folder with --snapshots" : ""));
    }

    private boolean isLate(Place file) {
        Stat stat = file.stat();
        Moment taken = new Moment(snapshot);
        boolean ctimeTells = !rotated || (stat.isDirectory() && file.depth() > 0);
        return taken.precedes(stat.changed())
                && (ctimeTells || taken.precedes(stat.modified()) || taken.precedes(stat.born()));
    }

    private long fingerprint(Stat stat) {
        Digest digest = new Digest().add(stat.isDirectory() ? 0 : stat.size()).add(stat.modified());
        return (rotated && !stat.isDirectory() ? digest : digest.add(stat.changed())).value() & ~LATE;
    }

    private FileAttributes attributes(Handle handle, Place file, boolean hasExtendedAttributes) {
        Stat stat = file.stat();
        return new FileAttributes(
                stat.kind(),
                stat.major(),
                stat.minor(),
                stat.size(),
                stat.blocks(),
                handle.generation(),
                stat.uid(),
                stat.gid(),
                stat.mode(),
                stat.links(),
                stat.knowsBirth() ? stat.born() : stat.modified(),
                stat.accessed(),
                stat.modified(),
                stat.changed(),
                isLive() ? counters.ofLive(file) : Counters.digest(stat),
                hasExtendedAttributes,
                isOutdated(handle, file));
    }
}

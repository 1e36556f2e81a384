package io.pnfsd.nrv.directory;

import com.google.common.util.concurrent.Striped;
import io.netty.buffer.ByteBuf;
import io.pnfsd.nrv.acl.Acl;
import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.Node;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreChanges;
import io.pnfsd.nrv.store.StoreChanges.Change;
import io.pnfsd.nrv.store.StoreChanges.Created;
import io.pnfsd.nrv.store.StoreChanges.NewAttributes;
import io.pnfsd.nrv.store.StoreChanges.NewFile;
import io.pnfsd.nrv.store.StoreChanges.Relinked;
import io.pnfsd.nrv.store.StoreChanges.Renamed;
import io.pnfsd.nrv.store.StoreError;
import java.io.IOException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.concurrent.locks.Lock;
import org.jspecify.annotations.Nullable;

/** Changes the live tree, keeps its index in step, and syncs each change. */
final class DirectoryChanges implements StoreChanges {
    private static final int LOCK_STRIPES = 256;

    private static final int LOCK_ATTEMPTS = 16;

    private final Trees trees;
    private final Counters counters;

    /** Keeps other changes to a file from falling between its attributes before and after. */
    private final Striped<Lock> locks = Striped.lock(LOCK_STRIPES);

    DirectoryChanges(Trees trees, Counters counters) {
        this.counters = counters;
        this.trees = trees;
    }

    @Override
    public Created create(Handle directory, byte[] name, NewFile file) throws IOException {
        try (Scope scope = new Scope(directory)) {
            Subject parent = scope.directory(directory);
            NewAttributes wanted = inheriting(file.attributes(), ExtendedAttributes.aclOf(parent.file()));
            Edits.make(parent.file(), name, file);
            Subject made = scope.child(parent, name);
            try {
                Edits.set(made.file(), wanted);
                scope.index().remember(List.of(made.file().place()));
            } catch (IOException e) {
                Edits.unlink(parent.file(), made.file().place());
                throw e;
            }
            Change change = scope.commit(made);
            return new Created(new Node(change.file(), change.after()), scope.commit(parent));
        }
    }

    /** The mode is set after the file is made, which would otherwise undo what the directory's default ACL denies. */
    private static NewAttributes inheriting(NewAttributes asked, Acl directory) {
        Integer mode = asked.mode();
        return mode == null
                ? asked
                : new NewAttributes(
                        asked.size(),
                        directory.modeOfNewFile(mode),
                        asked.uid(),
                        asked.gid(),
                        asked.accessed(),
                        asked.modified());
    }

    @Override
    public Relinked remove(Handle directory, byte[] name) throws IOException {
        try (Scope scope = new Scope(directory)) {
            scope.lockAlso(new Named(directory, name));
            Subject parent = scope.directory(directory);
            Subject removed = scope.child(parent, name);
            Edits.unlink(parent.file(), removed.file().place());
            Change change = scope.commit(parent);
            return new Relinked(scope.unlinked(removed), change);
        }
    }

    @Override
    public Relinked link(Handle file, Handle directory, byte[] name) throws IOException {
        try (Scope scope = new Scope(file, directory)) {
            Subject linked = scope.open(file);
            Subject parent = scope.directory(directory);
            byte[] path = Linux.string(Names.check(name));
            Linux.check(
                    Linux.linkat(
                            Linux.AT_FDCWD,
                            linked.file().path(),
                            parent.file().number(),
                            path,
                            Linux.AT_SYMLINK_FOLLOW),
                    parent.file().location().child(name));
            // The old name is often removed next.
            scope.index().remember(List.of(parent.file().peek(name, 0)));
            return new Relinked(scope.commit(linked), scope.commit(parent));
        }
    }

    @Override
    public Renamed rename(Handle from, byte[] oldName, Handle to, byte[] newName) throws IOException {
        try (Scope scope = new Scope(from, to)) {
            scope.lockAlso(new Named(from, oldName), new Named(to, newName));
            Subject source = scope.directory(from);
            Subject target = scope.directory(to);
            Subject moved = scope.child(source, oldName);
            Subject replaced = scope.childIfAny(target, newName);
            Linux.check(
                    Linux.renameat(
                            source.file().number(),
                            Linux.string(oldName),
                            target.file().number(),
                            Linux.string(newName)),
                    moved.file().location());
            scope.index().remember(List.of(target.file().peek(newName, 0)));
            Change gained = scope.commit(target);
            Change lost = scope.commit(source);
            return new Renamed(scope.change(moved), replaced == null ? null : scope.unlinked(replaced), lost, gained);
        }
    }

    @Override
    public Change write(Handle file, long offset, ByteBuf data) throws IOException {
        try (Scope scope = new Scope(file)) {
            Subject written = scope.open(file);
            try {
                Edits.write(written.file(), offset, data);
            } catch (NrvException e) {
                counters.forget(written.file().place()); // A part may have been written, under the same times.
                throw e;
            }
            return scope.change(written);
        }
    }

    @Override
    public Change setAttributes(Handle file, NewAttributes attributes) throws IOException {
        try (Scope scope = new Scope(file)) {
            Subject altered = scope.open(file);
            Edits.set(altered.file(), attributes);
            return scope.commit(altered);
        }
    }

    @Override
    public Change setExtendedAttribute(Handle file, byte[] name, byte @Nullable [] value) throws IOException {
        try (Scope scope = new Scope(file)) {
            Subject altered = scope.open(file);
            Edits.setExtendedAttribute(altered.file(), name, value);
            return scope.commit(altered);
        }
    }

    /** A file that a change touches. */
    private record Subject(Handle handle, Descriptor file, FileAttributes before) {}

    /** Whichever file has a name. */
    @SuppressWarnings("ArrayRecordComponent")
    private record Named(Handle directory, byte[] name) {}

    /** The locks and open files of one change. */
    private final class Scope implements AutoCloseable {
        private final View view;
        private final long counter = Counters.unique();
        private final List<Descriptor> opened = new ArrayList<>();
        private List<Long> locked = List.of();

        Scope(Handle... handles) throws NrvException {
            view = new View(handles[0].fsid(), Handle.LIVE, false, counters);
            for (Handle handle : handles) {
                if (handle.snapshot() != Handle.LIVE) {
                    throw new NrvException(StoreError.READ_ONLY, "a snapshot cannot be changed");
                } else if (handle.fsid() != view.tree()) {
                    throw new NrvException(StoreError.STALE, "the handles are of different volumes");
                }
            }
            lockOnly(Arrays.stream(handles).map(Handle::file).toList());
        }

        /** Locks are taken all at once, as that keeps them in order. */
        private void lockOnly(List<Long> files) {
            locks.bulkGet(locked).forEach(Lock::unlock);
            locks.bulkGet(files).forEach(Lock::lock);
            locked = files;
            trees.dropDescriptors(); // A directory that has just been moved out of the tree must not be changed.
        }

        /** Call it before anything is opened, as it lets go of the handles' locks for a moment. */
        void lockAlso(Named... names) throws IOException {
            List<Long> given = locked;
            for (int attempt = 0; attempt < LOCK_ATTEMPTS; attempt++) {
                List<Long> files = new ArrayList<>(given);
                for (Named named : names) {
                    try (Descriptor directory = trees.open(named.directory())) {
                        directory.require(FileKind.DIRECTORY);
                        files.add(directory.peek(named.name(), 0).id());
                    } catch (NrvException e) {
                        if (e.error() != StoreError.NOT_FOUND) {
                            throw e;
                        }
                    }
                }
                if (locked.containsAll(files)) {
                    return;
                }
                lockOnly(files);
            }
            throw new NrvException(StoreError.BUSY, "the name keeps passing from one file to another");
        }

        Change change(Subject subject) throws NrvException {
            return new Change(
                    subject.handle(), subject.before(), view.afterChange(subject.handle(), subject.file(), counter));
        }

        Index index() throws IOException {
            return trees.get(view.tree()).index();
        }

        Subject open(Handle handle) throws IOException {
            return own(trees.open(handle));
        }

        Subject directory(Handle handle) throws IOException {
            Subject directory = open(handle);
            directory.file().require(FileKind.DIRECTORY);
            return directory;
        }

        Subject child(Subject directory, byte[] name) throws NrvException {
            return own(directory.file().child(name));
        }

        @Nullable
        Subject childIfAny(Subject directory, byte[] name) throws NrvException {
            try {
                return child(directory, name);
            } catch (NrvException e) {
                if (e.error() == StoreError.NOT_FOUND) {
                    return null;
                }
                throw e;
            }
        }

        /** Puts a file on disk. One that cannot be opened goes there with all of its file system. */
        Change commit(Subject subject) throws IOException {
            Descriptor file = subject.file();
            FileKind kind = subject.before().kind();
            if ((kind == FileKind.REGULAR || kind == FileKind.DIRECTORY)
                    && Linux.access(file.path(), Linux.R_OK) == 0) {
                try (Descriptor.Io io = file.open(kind, Linux.O_RDONLY)) {
                    Linux.check(Linux.fsync(io.number()), file.location());
                }
            } else {
                try (Descriptor parent = trees.open(new Handle(
                                view.tree(), Handle.LIVE, file.place().parentId(), 0));
                        Descriptor.Io io = parent.open(FileKind.DIRECTORY, Linux.O_RDONLY)) {
                    Linux.check(Linux.syncfs(io.number()), file.location());
                }
            }
            return change(subject);
        }

        /** A file has lost a name, which is on disk with the directory. */
        Change unlinked(Subject subject) throws IOException {
            Change change = change(subject);
            if (change.after().links() == 0) {
                index().forget(subject.handle().file());
            }
            return change;
        }

        private Subject own(Descriptor file) throws NrvException {
            opened.add(file);
            Handle handle = view.handle(file.place());
            return new Subject(handle, file, view.attributes(handle, file));
        }

        @Override
        public void close() {
            opened.forEach(Descriptor::close);
            locks.bulkGet(locked).forEach(Lock::unlock);
        }
    }
}

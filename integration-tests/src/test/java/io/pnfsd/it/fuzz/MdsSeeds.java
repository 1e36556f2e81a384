package io.pnfsd.it.fuzz;

import static io.pnfsd.it.fuzz.NfsCaller.op;

import io.pnfsd.it.fuzz.MdsTarget.Kind;
import io.pnfsd.layout.IoMode;
import io.pnfsd.layout.LayoutType;
import io.pnfsd.nfs.wire.Attribute;
import io.pnfsd.nfs.wire.Bitmap;
import io.pnfsd.nfs.wire.FileType;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Op;
import io.pnfsd.nfs.wire.StateId;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nfs.xdr.XdrOut;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.function.Consumer;
import java.util.stream.Stream;

/** A valid input for each operation of the MDS, named after it, and some for what takes several steps. */
final class MdsSeeds {
    private static final int CLAIM_PREVIOUS = 1;
    private static final int CLAIM_FH = 4;
    private static final int CLAIM_DELEG_CUR_FH = 5;
    private static final Bitmap READABLE = Attribute.ALL.stream()
            .reduce(Bitmap.EMPTY, Bitmap::with, (one, other) -> one)
            .without(Bitmap.of(Attribute.TIME_ACCESS_SET, Attribute.TIME_MODIFY_SET, Attribute.MODE_UMASK));

    private final Map<String, byte[]> seeds = new TreeMap<>();
    private final Scene scene;
    private final byte[] file;

    MdsSeeds(Scene scene) {
        this.scene = scene;
        file = scene.striped.put();
        seeds.putAll(SessionSeeds.of(scene.clientIds.get(1), scene.sessions.get(1), Kind.COMPOUND));
        handles();
        names();
        attributes();
        opens();
        locks();
        for (Scene.Written written : List.of(scene.striped, scene.mirrored)) {
            data(written);
            layouts(written);
        }
        stories();
    }

    Map<String, byte[]> all() {
        return seeds;
    }

    private void handles() {
        add(Op.PUTFH, file);
        add(Op.PUTPUBFH, op(Op.PUTPUBFH));
        add(Op.PUTROOTFH, op(Op.PUTROOTFH), readDirectory());
        add(Op.GETFH, file, op(Op.GETFH));
        add(Op.SAVEFH, file, op(Op.SAVEFH));
        add(Op.RESTOREFH, file, op(Op.SAVEFH), scene.root, op(Op.RESTOREFH));
        add(Op.LOOKUP, op(Op.PUTROOTFH), Scene.lookup("more"), Scene.lookup("read-only"), getAttributes());
        add(Op.LOOKUPP, scene.directory, op(Op.LOOKUPP), op(Op.LOOKUPP), getAttributes());
        add(Op.SECINFO, scene.root, op(Op.SECINFO, out -> out.putString("file")));
        add(Op.SECINFO_NO_NAME, scene.directory, op(Op.SECINFO_NO_NAME, out -> out.putInt(1)));
    }

    private void names() {
        add(
                Op.CREATE,
                scene.root,
                Scene.create(FileType.DIRECTORY, out -> {}, "new"),
                Scene.create(FileType.SYMLINK, out -> out.putString("../file"), "new"));
        add(
                Op.CREATE,
                scene.directory,
                Scene.create(FileType.BLOCK_DEVICE, out -> out.putInt(8).putInt(1), "new"),
                getAttributes());
        add(Op.LINK, file, op(Op.SAVEFH), scene.directory, op(Op.LINK, out -> out.putString("new")));
        add(
                Op.RENAME,
                scene.root,
                op(Op.SAVEFH),
                scene.directory,
                op(Op.RENAME, out -> out.putString("file").putString("fifo")));
        add(
                Op.REMOVE,
                scene.directory,
                op(Op.REMOVE, out -> out.putString("fifo")),
                scene.root,
                op(Op.REMOVE, out -> out.putString("directory")));
        add(Op.READLINK, scene.link, op(Op.READLINK));
        add(Op.READDIR, scene.root, readDirectory());
    }

    private void attributes() {
        add(Op.ACCESS, file, op(Op.ACCESS, out -> out.putInt(0x1ff)));
        add(Op.GETATTR, file, getAttributes());
        add(Op.VERIFY, file, op(Op.VERIFY, Scene::putOwnership));
        add(Op.NVERIFY, scene.root, op(Op.NVERIFY, Scene::putOwnership));
        add(
                Op.SETATTR,
                file,
                op(Op.SETATTR, out -> {
                    StateId.ANONYMOUS.encode(out);
                    Bitmap.of(
                                    Attribute.MODE,
                                    Attribute.OWNER,
                                    Attribute.OWNER_GROUP,
                                    Attribute.TIME_ACCESS_SET,
                                    Attribute.TIME_MODIFY_SET)
                            .encode(out);
                    out.putNested(values -> values.putInt(06700)
                            .putString("1001")
                            .putString("100")
                            .putBoolean(false)
                            .putBoolean(true)
                            .putLong(1_500_000_000)
                            .putInt(5));
                }),
                getAttributes());
        add(Op.GETXATTR, file, op(Op.GETXATTR, out -> out.putString("key")));
        add(
                Op.SETXATTR,
                file,
                op(Op.SETXATTR, out -> out.putInt(1).putString("other").putString("value")));
        add(Op.LISTXATTRS, file, op(Op.LISTXATTRS, out -> out.putLong(0).putInt(4096)));
        add(Op.REMOVEXATTR, file, op(Op.REMOVEXATTR, out -> out.putString("key")));
    }

    private void opens() {
        StateId open = scene.striped.open();
        add(
                Op.OPEN,
                scene.directory,
                Scene.openNew("new", Scene.BOTH),
                Scene.write(StateId.CURRENT, 0),
                close(StateId.CURRENT));
        add(
                Op.OPEN,
                scene.directory,
                Scene.open(Scene.BOTH, Scene.BOTH, out -> {
                    Bitmap.of(Attribute.SIZE, Attribute.MODE_UMASK)
                            .encode(out.putBoolean(true).putInt(3).putLong(77));
                    out.putNested(values -> values.putLong(5000).putInt(0666).putInt(022))
                            .putInt(0)
                            .putString("new");
                }),
                Scene.read(StateId.CURRENT, 0));
        add(
                Op.OPEN,
                scene.delegated,
                Scene.open(
                        Scene.READ,
                        0,
                        out -> scene.delegation.encode(out.putBoolean(false).putInt(CLAIM_DELEG_CUR_FH))));
        add(Op.OPEN_DOWNGRADE, scene.mirrored.put(), op(Op.OPEN_DOWNGRADE, out -> {
            scene.mirrored.open().encode(out);
            out.putInt(0).putInt(Scene.BOTH).putInt(0);
        }));
        add(Op.CLOSE, scene.mirrored.put(), close(scene.mirrored.open()));
        add(Op.DELEGRETURN, scene.delegated, op(Op.DELEGRETURN, scene.delegation::encode));
        add(
                Op.TEST_STATEID,
                op(
                        Op.TEST_STATEID,
                        out -> out.putList(
                                List.of(open, scene.lock, scene.delegation, scene.striped.layout()), StateId::encode)));
    }

    private void locks() {
        byte[] unlock = op(Op.LOCKU, out -> {
            scene.lock.encode(out.putInt(2).putInt(0));
            out.putLong(0).putLong(Nfs.TO_END);
        });
        add(Op.LOCK, file, Scene.lock(scene.striped.open(), "other", 200));
        add(Op.LOCK, file, op(Op.LOCK, out -> {
            scene.lock.encode(
                    out.putInt(3).putBoolean(false).putLong(10).putLong(20).putBoolean(false));
            out.putInt(0);
        }));
        add(
                Op.LOCKT,
                file,
                op(
                        Op.LOCKT,
                        out -> out.putInt(2).putLong(100).putLong(1).putLong(0).putString("other")));
        add(Op.LOCKU, file, unlock);
        add(Op.FREE_STATEID, file, unlock, op(Op.FREE_STATEID, StateId.CURRENT::encode));
    }

    private void data(Scene.Written written) {
        byte[] put = written.put();
        StateId open = written.open();
        add(Op.READ, put, Scene.read(open, (1 << 20) - 100));
        add(Op.WRITE, put, Scene.write(open, (1 << 20) - 4), getAttributes());
        add(Op.COMMIT, put, op(Op.COMMIT, out -> out.putLong(0).putInt(0)));
        add(Op.SEEK, put, under(Op.SEEK, open, out -> out.putLong(100).putInt(0)));
        Consumer<XdrOut> all = out -> {
            open.encode(out);
            out.putLong(0).putLong(0).putLong(0);
        };
        if (written.equals(scene.striped)) {
            add(Op.CLONE, scene.delegated, op(Op.SAVEFH), put, under(Op.CLONE, scene.delegation, all));
        }
        add(
                Op.COPY,
                scene.delegated,
                op(Op.SAVEFH),
                put,
                under(
                        Op.COPY,
                        scene.delegation,
                        all.andThen(out -> out.putInt(1).putInt(1).putInt(0))));
        add(Op.ALLOCATE, put, under(Op.ALLOCATE, open, out -> out.putLong(100).putLong(3 << 20)));
        add(
                Op.DEALLOCATE,
                put,
                under(Op.DEALLOCATE, open, out -> out.putLong(100).putLong(3 << 20)));
        add(
                Op.SETATTR,
                put,
                under(Op.SETATTR, open, out -> {
                    Bitmap.of(Attribute.SIZE).encode(out);
                    out.putNested(values -> values.putLong(5000));
                }),
                Scene.read(open, 4000));
        story(
                "huge-" + written.type(),
                step(0, put, Scene.write(open, Nfs.MAX_FILE_BYTES - 100)),
                Step.encode(Kind.PAUSE, 60, new byte[0]),
                step(
                        0,
                        put,
                        under(Op.SEEK, open, out -> out.putLong(2 << 20).putInt(0)),
                        under(Op.DEALLOCATE, open, out -> out.putLong(1).putLong(Nfs.MAX_FILE_BYTES - 1))),
                Step.encode(Kind.PAUSE, 60, new byte[0]));
    }

    private void layouts(Scene.Written written) {
        byte[] put = written.put();
        int type = written.type().code();
        Consumer<XdrOut> range = out -> written.layout().encode(out.putLong(0).putLong(Nfs.TO_END));
        Consumer<XdrOut> error = range.andThen(out -> out.putInt(1)
                .putUuid(written.device())
                .putInt(Status.NXIO.code())
                .putInt(Op.WRITE.code()));
        add(Op.LAYOUTGET, put, Scene.layoutGet(written.type(), IoMode.READ, written.layout()));
        add(
                Op.GETDEVICEINFO,
                op(
                        Op.GETDEVICEINFO,
                        out -> out.putUuid(written.device())
                                .putInt(type)
                                .putInt(4096)
                                .putInt(1)
                                .putInt(6)));
        add(Op.LAYOUTCOMMIT, put, op(Op.LAYOUTCOMMIT, out -> {
            written.layout().encode(out.putLong(0).putLong(4096).putBoolean(false));
            out.putBoolean(true)
                    .putLong(4095)
                    .putBoolean(true)
                    .putLong(1)
                    .putInt(2)
                    .putInt(type)
                    .putString("");
        }));
        add(Op.LAYOUTERROR, put, op(Op.LAYOUTERROR, error));
        add(
                Op.LAYOUTSTATS,
                put,
                op(
                        Op.LAYOUTSTATS,
                        range.andThen(out -> out.putFixed(new byte[32])
                                .putUuid(written.device())
                                .putInt(type)
                                .putString(""))));
        add(Op.LAYOUTRETURN, put, op(Op.LAYOUTRETURN, out -> {
            range.accept(
                    out.putBoolean(false).putInt(type).putInt(IoMode.ANY.code()).putInt(1));
            out.putNested(body -> error.accept(body.putInt(1)));
        }));
        add(
                Op.LAYOUTRETURN,
                put,
                op(
                        Op.LAYOUTRETURN,
                        out -> out.putBoolean(false)
                                .putInt(type)
                                .putInt(IoMode.ANY.code())
                                .putInt(2)));
    }

    private void stories() {
        int second = NfsCaller.SECOND_CLIENT;
        byte[] restart = Step.encode(Kind.RESTART, 0, new byte[0]);
        byte[] longPause = Step.encode(Kind.PAUSE, 200, new byte[0]);
        byte[] byHandle = Scene.open(Scene.BOTH, 0, out -> out.putBoolean(false).putInt(CLAIM_FH));
        byte[] reclaim = Scene.open(
                Scene.BOTH,
                0,
                out -> out.putBoolean(false).putInt(CLAIM_PREVIOUS).putInt(2));
        byte[] reported = XdrOut.toBytes(out -> {
            Bitmap.of(Attribute.CHANGE, Attribute.SIZE).encode(out);
            out.putNested(values -> values.putLong(1234).putLong(5678));
        });
        story(
                "RECLAIM_COMPLETE",
                restart,
                step(0, file, reclaim, Scene.reclaimComplete()),
                longPause,
                step(0, scene.root, readDirectory()));
        story(
                "recall",
                step(
                        second | NfsCaller.OWNER,
                        scene.delegated,
                        byHandle,
                        Scene.layoutGet(LayoutType.FILES, IoMode.WRITE, StateId.CURRENT)));
        story("callback", Step.encode(Kind.ATTRIBUTES, 0, reported), step(second, scene.delegated, getAttributes()));
        story(
                "expiry",
                step(0, scene.root, op(Op.REMOVE, out -> out.putString("link"))),
                Step.encode(Kind.PAUSE, 60, new byte[0]),
                step(second, file),
                Step.encode(Kind.PAUSE, 60, new byte[0]),
                step(second, file, byHandle, Scene.lock(StateId.CURRENT, "heir", 0)),
                longPause);
        story("removal", step(0, scene.root, op(Op.REMOVE, out -> out.putString("file"))), restart, longPause);
        story(
                "stranger",
                step(
                        NfsCaller.STRANGER | NfsCaller.MINOR_VERSION_1 | NfsCaller.CACHED,
                        file,
                        Scene.read(StateId.ANONYMOUS, 1 << 20)));
        story(
                "tour",
                Stream.of("LINK", "LOCK", "WRITE", "ALLOCATE", "LAYOUTGET", "SETATTR", "recall", "READDIR")
                        .map(seeds::get)
                        .toArray(byte[][]::new));
    }

    private static byte[] under(Op op, StateId state, Consumer<XdrOut> rest) {
        return op(op, out -> {
            state.encode(out);
            rest.accept(out);
        });
    }

    private static byte[] close(StateId open) {
        return op(Op.CLOSE, out -> open.encode(out.putInt(0)));
    }

    private static byte[] getAttributes() {
        return op(Op.GETATTR, READABLE::encode);
    }

    private static byte[] readDirectory() {
        return op(
                Op.READDIR,
                out -> READABLE.encode(out.putLong(0).putLong(0).putInt(8192).putInt(8192)));
    }

    private static byte[] step(int flags, byte[]... operations) {
        return Step.encode(Kind.OPERATIONS, flags, Separator.OPERATIONS.join(operations));
    }

    private void add(Op op, byte[]... operations) {
        seeds.put(seeds.containsKey(op.name()) ? op + "-" + seeds.size() : op.name(), step(0, operations));
    }

    private void story(String name, byte[]... steps) {
        seeds.put(name, Separator.MESSAGES.join(steps));
    }
}

package io.pnfsd.it.fuzz;

import static com.google.common.base.Verify.verify;

import io.pnfsd.mds.mount.MountServer;
import io.pnfsd.nfs.rpc.Network;
import io.pnfsd.nfs.rpc.Rpcbind;
import io.pnfsd.nfs.rpc.Workers;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Op;
import io.pnfsd.nfs.wire.Procedure3;
import io.pnfsd.nfs.wire.Status;
import java.io.IOException;
import java.time.Duration;
import java.util.Arrays;
import java.util.Map;

/** Compounds, NFSv3 and MOUNT on an MDS on which a {@link Scene} has been played. */
final class MdsTarget implements Target {
    enum Kind {
        OPERATIONS,
        /** All of a compound's arguments, as they are. */
        COMPOUND,
        /** The flags are seconds. */
        PAUSE,
        RESTART,
        /** What to answer to CB_GETATTR. */
        ATTRIBUTES,
        /** The first byte is the procedure, less 1. So too for the next. */
        VERSION_3,
        MOUNT
    }

    private static final Rpcbind.Service NFS3 = new Rpcbind.Service(Nfs.PROGRAM, Procedure3.VERSION);
    private static final Rpcbind.Service MOUNT = new Rpcbind.Service(MountServer.PROGRAM, MountServer.VERSION);

    private final Workers workers = new Workers("worker", 2);
    private final Stage stage = new Stage(Network.forServer("loop"), workers, Nfs.VERSION, NFS3, MOUNT);
    private final Scene scene;

    MdsTarget() throws IOException {
        new MemoryMds().startOn(stage, workers);
        try (var caller = new NfsCaller(stage)) {
            scene = new Scene(caller);
        }
    }

    @Override
    public Map<String, byte[]> seeds() throws IOException {
        Map<String, byte[]> seeds = new MdsSeeds(scene).all();
        seeds.putAll(new Nfs3Seeds(scene).all());
        new MemoryMds().startOn(stage, workers);
        try (var caller = new NfsCaller(stage)) {
            caller.greet();
            for (Op op : Op.values()) {
                if (!seeds.containsKey(op.name())) {
                    Status status = caller.inSession(new Step(0, 0, NfsCaller.op(op)));
                    verify(status == Status.NOTSUPP || op == Op.ILLEGAL || op == Op.SET_SSV, "%s has no seed", op);
                }
            }
        }
        return seeds;
    }

    @Override
    public boolean run(byte[] input) throws IOException {
        MemoryMds mds = new MemoryMds();
        mds.startOn(stage, workers);
        boolean accepted = true;
        try (var caller = new NfsCaller(stage)) {
            scene.playAgain(caller);
            for (Step step : Step.of(input)) {
                switch (step.kindAmong(Kind.values())) {
                    case OPERATIONS -> accepted &= caller.inSession(step) == Status.OK;
                    case COMPOUND -> accepted &= caller.send(Nfs.COMPOUND, step.flags(), step.body()) == Status.OK;
                    case VERSION_3 ->
                        accepted &= caller.send(NFS3, procedureOf(step), step.flags(), argumentsOf(step)) == Status.OK;
                    case MOUNT ->
                        accepted &= procedureOf(step) == Nfs3Seeds.MNT
                                ? caller.send(MOUNT, Nfs3Seeds.MNT, step.flags(), argumentsOf(step)) == Status.OK
                                : caller.call(MOUNT, procedureOf(step), step.flags(), argumentsOf(step))
                                        .isPresent();
                    case ATTRIBUTES -> caller.attributes = step.body();
                    case PAUSE -> {
                        mds.time.sleep(Duration.ofSeconds(step.flags()));
                        caller.runBackground();
                    }
                    case RESTART -> {
                        mds.startOn(stage, workers);
                        caller.greet();
                    }
                }
            }
        }
        return accepted;
    }

    private static int procedureOf(Step step) {
        return 1 + (step.body().length == 0 ? 0 : step.body()[0] & 0x1f);
    }

    private static byte[] argumentsOf(Step step) {
        return Arrays.copyOfRange(step.body(), Math.min(1, step.body().length), step.body().length);
    }

    /** A few bytes may ask for a reply of 1 MiB, which is copied on its way here. */
    @Override
    public long heapLimitBytes(byte[] input) {
        return (8L << 20) * (1 + Step.of(input).size());
    }
}

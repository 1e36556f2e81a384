package io.pnfsd.mds.nfs3;

import io.netty.buffer.ByteBuf;
import io.pnfsd.cluster.node.Timing;
import io.pnfsd.mds.cache.CacheVolume;
import io.pnfsd.mds.tree.Actions;
import io.pnfsd.nfs.meter.OperationMeters;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.rpc.Call;
import io.pnfsd.nfs.rpc.Restartable;
import io.pnfsd.nfs.rpc.RpcProgram;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Procedure3;
import io.pnfsd.nfs.wire.Status;
import java.util.Optional;
import java.util.concurrent.Executor;
import org.dcache.oncrpc4j.rpc.RpcCall;
import org.jspecify.annotations.Nullable;

/** NFSv3 (RFC 1813), as another wire format for the {@link Actions} of NFSv4. All file data passes the MDS. */
public final class Nfs3Server implements RpcProgram {
    private final Actions actions;
    private final Executor workers;
    private final OperationMeters meters;
    private final Timing time;
    private final RecentReplies replies = new RecentReplies();

    public Nfs3Server(Actions actions, Executor workers, OperationMeters meters, Timing time) {
        this.actions = actions;
        this.workers = workers;
        this.meters = meters;
        this.time = time;
    }

    @Override
    public int number() {
        return Nfs.PROGRAM;
    }

    @Override
    public int version() {
        return Procedure3.VERSION;
    }

    @Override
    public void serve(Call call) {
        Procedure3 procedure = Procedure3.numbered(call.procedure());
        if (procedure == null) {
            call.fail(RpcCall::failProcedureUnavailable);
        } else {
            new Restartable(call, workers, new Work(call, procedure)).start();
        }
    }

    private static Request.Handler handlerOf(Procedure3 procedure) {
        return switch (procedure) {
            case GETATTR -> FileProcedures::getAttributes;
            case SETATTR -> new FileProcedures.Setter();
            case LOOKUP -> NameProcedures::lookUp;
            case ACCESS -> FileProcedures::access;
            case READLINK -> FileProcedures::readLink;
            case READ -> FileProcedures::read;
            case WRITE -> FileProcedures::write;
            case CREATE -> NameProcedures::create;
            case MKDIR -> NameProcedures::makeDirectory;
            case SYMLINK -> NameProcedures::makeSymlink;
            case MKNOD -> NameProcedures::makeSpecial;
            case REMOVE -> NameProcedures::remove;
            case RMDIR -> NameProcedures::removeDirectory;
            case RENAME -> NameProcedures::rename;
            case LINK -> NameProcedures::link;
            case READDIR -> new DirectoryListing(false);
            case READDIRPLUS -> new DirectoryListing(true);
            case FSSTAT -> VolumeProcedures::statistics;
            case FSINFO -> VolumeProcedures::information;
            case PATHCONF -> VolumeProcedures::pathLimits;
            case COMMIT -> FileProcedures::commit;
        };
    }

    /** The statuses that both versions have keep their numbers. DELAY is JUKEBOX. */
    private static Status inVersion3(Status status, Procedure3 procedure) {
        return switch (status) {
            case LOCKED -> Status.ACCESS; // A share reservation.
            case SYMLINK -> procedure == Procedure3.LOOKUP ? Status.NOTDIR : Status.INVAL;
            case WRONG_TYPE, BADNAME, BADCHAR -> Status.INVAL;
            case BADXDR -> status;
            default -> status.code() <= Status.DELAY.code() ? status : Status.IO;
        };
    }

    private final class Work implements Restartable.Work {
        private final Call call;
        private final Procedure3 procedure;
        private final Request.Handler handler;
        private final long beganNanos = System.nanoTime();
        private final Hold hold = new Hold(time);
        private RecentReplies.@Nullable Turn turn;

        Work(Call call, Procedure3 procedure) {
            this.call = call;
            this.procedure = procedure;
            handler = handlerOf(procedure);
        }

        @Override
        public void run() {
            hold.around(this::answer);
        }

        private void answer() {
            ByteBuf arguments = call.arguments().rest();
            // First, so that a host outside the exports can neither read nor push out the replies to others.
            Request request = new Request(actions, call, Request.enter(actions.tree(), call));
            if (procedure.changes() && turn == null) {
                Blocking.ahead();
                turn = replies.takeTurn(call, procedure, arguments);
                Optional<byte[]> first = turn.firstAnswer();
                if (first.isPresent()) {
                    call.result().putFixed(first.get());
                    return;
                }
            }
            CacheVolume cache = request.cache();
            if (cache == null) {
                handle(request);
                return;
            }
            try (var unused = cache.admit()) {
                if (procedure == Procedure3.READ) {
                    actions.caches().read(cache, request.place(), () -> handle(request));
                } else {
                    cache.refresh(request.place().id());
                    handle(request);
                }
            }
        }

        private void handle(Request request) {
            handler.run(request, call.arguments(), call.result().putInt(Status.OK.code()));
        }

        @Override
        public void refuse(Status status) {
            procedure.encodeBare(inVersion3(status, procedure), call.result());
        }

        @Override
        public void ended(Status status) {
            if (turn != null) {
                turn.end(
                        status == Status.DELAY || status == Status.BADXDR
                                ? null
                                : call.result().copyFrom(Call.RESULT_OFFSET));
            }
            meters.record(procedure, inVersion3(status, procedure), beganNanos, call);
        }
    }
}

package io.pnfsd.ds.service;

import io.pnfsd.cluster.node.Timing;
import io.pnfsd.nfs.meter.OperationMeters;
import io.pnfsd.nfs.rpc.Call;
import io.pnfsd.nfs.rpc.Restartable;
import io.pnfsd.nfs.rpc.RpcProgram;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Procedure3;
import io.pnfsd.nfs.wire.ReadArguments;
import io.pnfsd.nfs.wire.StateId;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nfs.wire.WriteArguments;
import io.pnfsd.nfs.wire.WriteResult;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.util.concurrent.Executor;
import java.util.function.Supplier;
import org.dcache.oncrpc4j.rpc.RpcCall;

/** NFSv3's READ, WRITE and COMMIT (RFC 1813), for the clients of mirrored files. {@code Device} says why. */
public final class Nfs3Program implements RpcProgram {
    private final Supplier<ClientRequest> requests;
    private final Executor workers;
    private final OperationMeters meters;
    private final Nfs3Writes writes = new Nfs3Writes(Timing.SYSTEM);

    public Nfs3Program(Supplier<ClientRequest> requests, Executor workers, OperationMeters meters) {
        this.meters = meters;
        this.requests = requests;
        this.workers = workers;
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
        if (procedure != Procedure3.READ && procedure != Procedure3.WRITE && procedure != Procedure3.COMMIT) {
            call.fail(RpcCall::failProcedureUnavailable);
            return;
        }
        new Restartable(call, workers, new Work(call, procedure)).start();
    }

    private final class Work implements Restartable.Work {
        private final Call call;
        private final Procedure3 procedure;
        private final ClientRequest request = requests.get();
        private final long beganNanos = System.nanoTime();

        Work(Call call, Procedure3 procedure) {
            this.call = call;
            this.procedure = procedure;
        }

        @Override
        public void run() throws IOException {
            procedure.encodeBare(Status.OK, call.result());
            answer(call, procedure, request);
        }

        @Override
        public void refuse(Status status) {
            procedure.encodeBare(inVersion3(status), call.result());
        }

        @Override
        public void ended(Status status) {
            meters.record(procedure, inVersion3(status), beganNanos, call);
        }
    }

    private void answer(Call call, Procedure3 procedure, ClientRequest request) throws IOException {
        XdrIn in = call.arguments();
        XdrOut out = call.result();
        byte[] handle = in.getOpaque(Procedure3.MAX_HANDLE_BYTES);
        request.putHandle(handle);
        switch (procedure) {
            case READ -> {
                int count = out.reserveInt();
                var asked = ReadArguments.decode(StateId.ANONYMOUS, in);
                call.makeRoom(asked.count());
                int read = request.read(asked, call.connection().allocator(), out);
                out.setInt(count, read);
                meters.readBytes().add(read);
            }
            case WRITE -> {
                WriteArguments write = WriteArguments.decodeVersion3(in);
                writes.once(
                                new Nfs3Writes.Key(ByteBuffer.wrap(handle), write.offset(), call.xid()),
                                write.data().readableBytes(),
                                () -> counted(request.write(write)),
                                request::mayBeHealed)
                        .encode(out);
            }
            default -> out.putLong(request.commit());
        }
    }

    private WriteResult counted(WriteResult result) {
        meters.writtenBytes().add(result.count());
        return result;
    }

    /** These have the same numbers in both versions. DELAY is JUKEBOX, on which Linux sends even a WRITE again. */
    private static Status inVersion3(Status status) {
        return switch (status) {
            case OK, BADXDR, ACCESS, STALE, BADHANDLE, NOSPC, FBIG, DELAY -> status;
            case OLD_STATEID -> Status.DELAY;
            default -> Status.IO; // On SERVERFAULT, Linux would drop the device.
        };
    }
}

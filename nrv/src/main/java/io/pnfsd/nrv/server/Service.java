package io.pnfsd.nrv.server;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.ByteBufAllocator;
import io.pnfsd.nrv.store.BackingStore;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.Listing;
import io.pnfsd.nrv.store.LockedSnapshot;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.NrvStatus;
import io.pnfsd.nrv.store.StoreChanges;
import io.pnfsd.nrv.store.StoreError;
import io.pnfsd.nrv.store.VolumeInfo;
import io.pnfsd.nrv.wire.Application;
import io.pnfsd.nrv.wire.Frames;
import io.pnfsd.nrv.wire.Messages;
import io.pnfsd.nrv.wire.Operation;
import io.pnfsd.nrv.wire.Text;
import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import java.util.concurrent.atomic.LongAdder;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Turns the requests of one connection into calls to its store, and their outcomes into responses. It may wait. */
final class Service {
    private static final Logger LOG = LoggerFactory.getLogger(Service.class);

    private interface Action<Q, R> {
        R run(Q request) throws IOException;
    }

    private record Route<Q, R>(Operation<Q, R> operation, Action<Q, R> action) {}

    private final Map<Integer, Route<?, ?>> routes = new HashMap<>();
    private final Admission admission;
    private final Locks locks;
    private final ByteBufAllocator allocator;
    private final LongAdder sentBlockBytes;

    Service(Admission admission, Locks locks, ByteBufAllocator allocator, LongAdder sentBlockBytes) {
        this.admission = admission;
        this.locks = locks;
        this.allocator = allocator;
        this.sentBlockBytes = sentBlockBytes;
        on(Operation.AUTH, admission::auth);
        on(Operation.INIT, admission::init);
        on(Operation.VOLINFO, this::info);
        on(Operation.READ, this::read);
        on(Operation.LOCK_PCPI, this::lock);
        on(Operation.UNLOCK_PCPI, locks::unlock);
        on(Operation.GET_HOLY_BITMAP, it -> store().gaps(it.file(), it.fromBlock()));
        on(Operation.LOOKUP, it -> store().lookup(it.directory(), it.name()));
        on(Operation.READDIR, it -> store().list(it.directory(), it.cookie(), Math.min(it.limit(), Listing.MAX_ITEMS)));
        on(Operation.GETATTR, it -> store().attributes(it));
        on(Operation.READLINK, it -> store().readLink(it));
        on(Operation.GETXATTRS, it -> store().extendedAttributes(it.file(), it.skip()));
        on(Operation.CHECKSUMS, it -> RangeChecksums.of(store(), it, allocator));
        on(
                Operation.CREATE,
                it -> changes().create(it.name().directory(), it.name().name(), it.file()));
        on(Operation.REMOVE, it -> changes().remove(it.directory(), it.name()));
        on(
                Operation.RENAME,
                it -> changes()
                        .rename(
                                it.from().directory(),
                                it.from().name(),
                                it.to().directory(),
                                it.to().name()));
        on(
                Operation.LINK,
                it -> changes().link(it.file(), it.name().directory(), it.name().name()));
        on(Operation.WRITE, it -> changes().write(it.file(), it.offset(), it.data()));
        on(Operation.SETATTR, it -> changes().setAttributes(it.file(), it.attributes()));
        on(Operation.SETXATTR, it -> changes().setExtendedAttribute(it.file(), it.name(), it.value()));
    }

    private <Q, R> void on(Operation<Q, R> operation, Action<Q, R> action) {
        routes.put(operation.number(), new Route<>(operation, action));
    }

    /** Borrows the request. The caller owns the response. */
    ByteBuf answer(Frames.Request request, Frames frames) {
        try {
            int number = request.operation();
            if (number != Operation.AUTH.number() && number != Operation.INIT.number()) {
                var unused = admission.admitted();
            }
            Route<?, ?> route = routes.get(number);
            if (route == null) {
                throw new NrvException(StoreError.NOT_SUPPORTED, "there is no operation " + number);
            }
            return run(route, request, frames);
        } catch (NrvException e) {
            return frames.failure(request.id(), e);
        } catch (IOException e) {
            LOG.warn("operation {} failed: {}", request.operation(), Text.printable(e.toString()));
            return frames.failure(request.id(), new NrvException(StoreError.IO, Text.reason(e)));
        } catch (RuntimeException e) {
            LOG.error("operation {} failed", request.operation(), e);
            return frames.failure(
                    request.id(), new NrvException(StoreError.IO, "the store failed; its log has the cause"));
        }
    }

    private static <Q, R> ByteBuf run(Route<Q, R> route, Frames.Request request, Frames frames) throws IOException {
        Operation<Q, R> operation = route.operation();
        Q arguments = request.body().body(operation.request());
        R result;
        try {
            result = route.action().run(arguments);
        } finally {
            operation.request().release(arguments);
        }
        try {
            return frames.response(request.id(), operation, result);
        } finally {
            operation.response().release(result);
        }
    }

    private BackingStore store() throws NrvException {
        return admission.admitted().store();
    }

    private StoreChanges changes() throws IOException {
        if (admission.admitted().application() != Application.PFS) {
            throw new NrvException(StoreError.READ_ONLY, "the connection was opened only to read");
        }
        return store().changes();
    }

    private VolumeInfo info(String volume) throws IOException {
        if (!volume.equals(admission.admitted().volume())) {
            throw new NrvException(StoreError.DENIED, "the connection was opened for another volume");
        }
        return store().info();
    }

    private LockedSnapshot lock(Messages.Lock request) throws IOException {
        try {
            return locks.lock(store(), admission.admitted().volume(), request);
        } catch (NrvException e) {
            throw new NrvException(NrvStatus.LS, e.error(), String.valueOf(e.getMessage()));
        }
    }

    private Blocks read(Messages.Read request) throws IOException {
        ByteBuf data = allocator.directBuffer(request.blocks() * Blocks.BYTES);
        try {
            boolean endOfFile = store().read(request.file(), request.firstBlock(), request.blocks(), data);
            sentBlockBytes.add(data.readableBytes());
            return new Blocks(data.retain(), endOfFile);
        } finally {
            data.release();
        }
    }
}

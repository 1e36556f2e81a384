package io.pnfsd.nrv.server;

import io.netty.buffer.ByteBuf;
import io.netty.channel.Channel;
import io.netty.channel.ChannelHandlerContext;
import io.netty.channel.ChannelInboundHandlerAdapter;
import io.pnfsd.nrv.store.Catalog;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreError;
import io.pnfsd.nrv.transport.FrameDecoder;
import io.pnfsd.nrv.transport.NrvLoops;
import io.pnfsd.nrv.wire.Frames;
import io.pnfsd.nrv.wire.Text;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.ByteOrder;
import java.time.Duration;
import java.util.ArrayDeque;
import java.util.Queue;
import java.util.concurrent.Executor;
import java.util.concurrent.ForkJoinPool;
import java.util.concurrent.Future;
import java.util.concurrent.RejectedExecutionException;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Predicate;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Hands one connection's requests to the workers, a bounded number at a time. Its state belongs to the event loop. */
@SuppressWarnings("FutureReturnValueIgnored") // Nothing follows from a close.
final class ServerConnection extends ChannelInboundHandlerAdapter {
    /** A request counts until its response is in the socket, so this also bounds the memory for a slow reader. */
    static final int MAX_IN_PROGRESS = 32;

    private static final Logger LOG = LoggerFactory.getLogger(ServerConnection.class);

    /** What all connections of a server have in common. */
    record Shared(
            Catalog catalog, Executor workers, ByteOrder order, Duration handshakeLimit, LongAdder sentBlockBytes) {}

    /** What was read along with the last request that found room. The socket is not read while any is left. */
    private final Queue<ByteBuf> backlog = new ArrayDeque<>();

    private final FrameDecoder decoder = new FrameDecoder();
    private final Channel channel;
    private final Shared shared;
    private final String peer;
    private final Admission admission;
    private final Locks locks;
    private final Service service;
    private Frames frames;
    private boolean admitted;
    private int inProgress;

    ServerConnection(Channel channel, Shared shared) {
        this.channel = channel;
        this.shared = shared;
        peer = channel.remoteAddress() instanceof InetSocketAddress address
                ? Text.describe(address)
                : String.valueOf(channel.remoteAddress());
        admission = new Admission(shared.catalog(), shared.order(), peer);
        locks = new Locks(peer);
        service = new Service(admission, locks, channel.alloc(), shared.sentBlockBytes());
        frames = new Frames(channel.alloc(), ByteOrder.BIG_ENDIAN);
    }

    void install() {
        NrvLoops.tune(channel);
        channel.pipeline().addLast(decoder, this);
        channel.config().setAutoRead(true);
        long millis = shared.handshakeLimit().toMillis();
        Future<?> deadline = channel.eventLoop()
                .schedule(
                        () -> {
                            if (!admitted) {
                                drop("it has no session after " + millis + " ms");
                            }
                        },
                        millis,
                        TimeUnit.MILLISECONDS);
        channel.closeFuture().addListener(closed -> deadline.cancel(false));
    }

    @Override
    public void channelRead(ChannelHandlerContext context, Object frame) {
        backlog.add((ByteBuf) frame);
        advance();
    }

    private void advance() {
        // Each step of the handshake decides how the next message is read.
        while (channel.isActive() && !backlog.isEmpty() && inProgress < (admitted ? MAX_IN_PROGRESS : 1)) {
            start(backlog.remove());
        }
        channel.config().setAutoRead(backlog.isEmpty());
    }

    private void start(ByteBuf frame) {
        Frames current = frames;
        Frames.Request request;
        try {
            request = current.openRequest(frame);
        } catch (NrvException e) {
            frame.release();
            drop(String.valueOf(e.getMessage()));
            return;
        }
        inProgress++;
        try {
            shared.workers().execute(() -> work(frame, request, current));
        } catch (RejectedExecutionException e) {
            frame.release();
            post(current.failure(request.id(), new NrvException(StoreError.BUSY, "the store has too much to do")));
        }
    }

    private void work(ByteBuf frame, Frames.Request request, Frames current) {
        try {
            if (channel.isActive()) {
                post(service.answer(request, current));
            }
        } catch (RuntimeException | Error e) {
            // Not even a failure could be sent, and the client must not be left waiting.
            channel.close();
            throw e;
        } finally {
            frame.release();
        }
    }

    private void post(ByteBuf response) {
        try {
            channel.eventLoop().execute(() -> send(response));
        } catch (RejectedExecutionException e) {
            response.release();
        }
    }

    private void send(ByteBuf response) {
        if (!admitted && admission.state() instanceof Admission.Admitted) {
            admitted = true;
            frames = new Frames(channel.alloc(), shared.order());
            decoder.allowLargeMessages();
        }
        channel.writeAndFlush(response).addListener(written -> {
            inProgress--;
            if (!written.isSuccess() || admission.state() instanceof Admission.Refused) {
                channel.close();
            } else {
                advance();
            }
        });
    }

    @Override
    public void exceptionCaught(ChannelHandlerContext context, Throwable cause) {
        if (cause instanceof IOException) {
            LOG.debug("lost {}: {}", peer, cause.toString());
            channel.close();
        } else {
            drop(Text.printable(cause.getMessage()));
        }
    }

    /** For any thread. */
    boolean isStranger() {
        return !(admission.state() instanceof Admission.Admitted);
    }

    /** For any thread. A proof that is being checked just now counts. */
    boolean mayUse(Predicate<String> volume) {
        Admission.State state = admission.state();
        return state instanceof Admission.Refused
                || (state instanceof Admission.Proved proved && volume.test(proved.volume()))
                || (state instanceof Admission.Admitted session && volume.test(session.volume()));
    }

    void drop(String why) {
        LOG.warn("closed the NRV connection from {}: {}", peer, why);
        channel.close();
    }

    @Override
    public void handlerRemoved(ChannelHandlerContext context) {
        while (!backlog.isEmpty()) {
            backlog.remove().release();
        }
        if (admission.state() instanceof Admission.Admitted) {
            try {
                shared.workers().execute(locks::close);
            } catch (RejectedExecutionException e) {
                // Busy workers are no reason to keep a snapshot for ever.
                ForkJoinPool.commonPool().execute(locks::close);
            }
        }
    }

    /** Waits until the snapshots are unlocked. */
    void close() {
        if (channel.isOpen()) {
            channel.close();
        }
        locks.close();
    }
}

package io.pnfsd.nfs.rpc;

import io.netty.channel.Channel;
import io.netty.channel.ChannelFuture;
import io.netty.channel.ChannelFutureListener;
import io.netty.channel.ChannelOutboundBuffer;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.util.concurrent.CompletableFuture;
import java.util.concurrent.Future;
import java.util.concurrent.TimeUnit;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * One connection's place at its {@link Port}: it takes room there, is not read while it lacks any, and is closed when
 * it only takes up room. Time is counted in ticks, so a pause of our own is not held against the peer.
 */
@SuppressWarnings("FutureReturnValueIgnored") // Nothing follows from a close.
final class Seat {
    /** A host's connections that have yet to make a call cannot use up the room of those that have. */
    private record Holder(InetAddress host, boolean known) {}

    static final int TICKS_TO_FIRST_CALL = 10;
    static final int TICKS_STUCK = 60;
    /** A tick that brings this much of a first call does not count: Linux may begin by sending a large WRITE again. */
    private static final int PACKET_BYTES = 512;

    /** Longer than any lease. */
    static final int TICKS_IDLE = 7200;

    /** Room for calls is taken in lots, to keep the port's lock off the fast path. */
    private static final int CALLS_IN_A_LOT = 8;

    private static final Logger LOG = LoggerFactory.getLogger(Seat.class);

    private final Port port;
    private final Channel channel;
    private final Allowance.Portion callRoom;
    private volatile Holder holder;
    private volatile int silentTicks;

    // The rest belongs to the event loop.
    private @Nullable Future<?> clock;
    private Allowance.@Nullable Portion recordRoom;
    private boolean waitsForRecordRoom;
    private boolean waitsForCallRoom;
    private boolean midRecord;
    private int calls;
    private int callsAllowed = 1;
    private long repliesSent;
    private long outputAtLastTick;
    private int blockedTicks;
    private int strangerTicks;
    private long bytesHeard;
    private long bytesHeardAtLastTick;
    private long bytesQueued;
    private int unsentLargeReplies;
    private final Pace inputPace = new Pace();
    private final Pace outputPace = new Pace();

    private Seat(Port port, Channel channel, InetAddress host) {
        this.port = port;
        this.channel = channel;
        holder = new Holder(host, false);
        callRoom = port.calls.portionFor(host);
    }

    static Seat accepted(Port port, Channel channel) {
        Seat seat = new Seat(port, channel, ((InetSocketAddress) channel.remoteAddress()).getAddress());

        long nanos = port.limits.tick().toNanos();
        seat.clock = channel.eventLoop().scheduleWithFixedDelay(seat::tick, nanos, nanos, TimeUnit.NANOSECONDS);
        port.admit(seat);
        channel.closeFuture().addListener(closed -> seat.leave());
        return seat;
    }

    static Seat unlimited(Channel channel) {
        return new Seat(new Port(Port.Limits.NONE), channel, InetAddress.getLoopbackAddress());
    }

    InetAddress host() {
        return holder.host();
    }

    boolean isKnown() {
        return holder.known();
    }

    int silentTicks() {
        return silentTicks;
    }

    /** The peer has made a proper call. */
    void introduced() {
        if (!isKnown()) {
            holder = new Holder(host(), true);
        }
    }

    void heard(int bytes, boolean inARecord) {
        bytesHeard += bytes;
        midRecord = inARecord;
        if (silentTicks != 0) {
            silentTicks = 0;
        }
    }

    /** Returns whether the record that is coming in has its room. Until it has, the connection is not read. */
    boolean makeRoomForRecord(int bytes) {
        if (recordRoom == null) {
            Allowance.Portion room = port.records.portionFor(holder);
            recordRoom = room;
            if (!room.tryAdd(bytes)) {
                waitsForRecordRoom = true;
                readIfRoom();
                room.addInTurn(bytes).thenRunAsync(this::recordRoomCame, channel.eventLoop());
            }
        }
        return !waitsForRecordRoom;
    }

    private void recordRoomCame() {
        waitsForRecordRoom = false;
        readIfRoom();
    }

    /** Passes the room of the record that has just come in, if it needed any, to the caller. */
    Allowance.@Nullable Portion takeRecordRoom() {
        Allowance.Portion room = recordRoom;
        recordRoom = null;
        return room;
    }

    /** For a record that nobody has kept. */
    void releaseRecordRoom() {
        Allowance.Portion room = takeRecordRoom();
        if (room != null) {
            room.release();
        }
    }

    /** For any thread. */
    Allowance.Portion newReplyRoom() {
        return port.replies.portionFor(holder);
    }

    void queued(int bytes) {
        bytesQueued += bytes;
    }

    /** Takes over the room of a reply that is on its way to the socket. */
    void holdUntil(ChannelFuture sent, Allowance.Portion room) {
        unsentLargeReplies++;
        sent.addListener(done -> {
            unsentLargeReplies--;
            room.release();
        });
    }

    /** For any thread. If the connection closes first, {@code room} is released. */
    CompletableFuture<Boolean> addInTurn(Allowance.Portion room, int bytes) {
        CompletableFuture<Boolean> granted = room.addInTurn(bytes);
        ChannelFutureListener giveUp = closed -> room.release();
        channel.closeFuture().addListener(giveUp);
        return granted.whenComplete((done, failure) -> channel.closeFuture().removeListener(giveUp));
    }

    /** A call counts until its reply has reached the socket. */
    boolean tryBeginCall() {
        if (calls == callsAllowed && callRoom.tryAdd(CALLS_IN_A_LOT)) {
            callsAllowed += CALLS_IN_A_LOT;
        }
        boolean allowed = calls < Math.min(callsAllowed, RpcConnection.MAX_CALLS_IN_PROGRESS);
        calls += allowed ? 1 : 0;
        return allowed;
    }

    void endCall() {
        calls--;
        repliesSent++;
        if (!channel.isOpen()) {
            returnSpareCalls();
        }
    }

    void setWaitsForCallRoom(boolean waits) {
        waitsForCallRoom = waits;
        readIfRoom();
    }

    private void readIfRoom() {
        silentTicks = 0;
        channel.config().setAutoRead(!waitsForRecordRoom && !waitsForCallRoom);
    }

    private void returnSpareCalls() {
        int spare = callsAllowed - Math.max(calls, 1);
        if (spare > 0) {
            callsAllowed -= spare;
            callRoom.add(-spare);
        }
    }

    @SuppressWarnings("NonAtomicVolatileUpdate") // Only the event loop writes it.
    private void tick() {
        returnSpareCalls();
        boolean listening = channel.config().isAutoRead();
        silentTicks += listening ? 1 : 0;
        boolean callIsComing = midRecord && bytesHeard - bytesHeardAtLastTick >= PACKET_BYTES;
        bytesHeardAtLastTick = bytesHeard;
        strangerTicks += listening && !callIsComing && !isKnown() ? 1 : 0;
        inputPace.tick(bytesHeard, listening && recordRoom != null);
        watchOutput();

        if (!isKnown() && strangerTicks >= TICKS_TO_FIRST_CALL) {
            close("it has made no call");
        } else if (blockedTicks >= TICKS_STUCK) {
            close("it does not read its replies");
        } else if (midRecord && silentTicks >= TICKS_STUCK) {
            close("it has stopped in the middle of a call");
        } else if (outputPace.isTooSlow() && port.isRoomWaitedFor()) {
            close("it reads its replies too slowly, while others wait for memory");
        } else if (inputPace.isTooSlow() && port.isRoomWaitedFor()) {
            close("it sends a call too slowly, while others wait for memory");
        } else if (silentTicks >= TICKS_IDLE) {
            close("it is idle");
        }
    }

    private void watchOutput() {
        ChannelOutboundBuffer unsent = channel.unsafe().outboundBuffer();
        if (unsent == null || unsent.isEmpty()) {
            blockedTicks = 0;
            outputAtLastTick = -1;
            outputPace.tick(bytesQueued, false);
            return;
        }
        long output = (repliesSent << Integer.SIZE) + unsent.currentProgress();
        blockedTicks = output == outputAtLastTick ? blockedTicks + 1 : 0;
        outputAtLastTick = output;
        // Calls that wait behind unread replies keep the room of their records.
        outputPace.tick(
                bytesQueued - unsent.totalPendingWriteBytes() + unsent.currentProgress(),
                unsentLargeReplies > 0 || waitsForCallRoom);
    }

    void close(String why) {
        LOG.info("closing the connection with {}: {}", channel.remoteAddress(), why);
        channel.close();
    }

    /** The connection has closed, or belongs to another protocol from now on. */
    void leave() {
        if (clock != null) {
            clock.cancel(false);
        }
        port.leave(this);
        returnSpareCalls();
    }
}

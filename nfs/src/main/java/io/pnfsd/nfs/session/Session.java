package io.pnfsd.nfs.session;

import io.pnfsd.nfs.rpc.Allowance;
import io.pnfsd.nfs.wire.ChannelLimits;
import io.pnfsd.nfs.wire.SessionId;
import io.pnfsd.nfs.wire.Status;
import java.util.List;
import java.util.stream.Stream;

/** A session: its slots and its way back to the client. */
public final class Session {
    private final SessionId id;
    private final Client client;
    private final ChannelLimits limits;
    private final List<Slot> slots;
    private final BackChannel backChannel;
    final Allowance.Portion replyMemory;

    Session(SessionId id, Client client, ChannelLimits limits, BackChannel backChannel, Allowance.Portion replyMemory) {
        this.replyMemory = replyMemory;
        this.id = id;
        this.client = client;
        this.limits = limits;
        this.slots = Stream.generate(() -> new Slot(replyMemory))
                .limit(limits.slots())
                .toList();
        this.backChannel = backChannel;
    }

    public SessionId id() {
        return id;
    }

    public Client client() {
        return client;
    }

    public ChannelLimits limits() {
        return limits;
    }

    public BackChannel backChannel() {
        return backChannel;
    }

    public Slot slot(int index) {
        if (index < 0 || index >= slots.size()) {
            throw Status.BADSLOT.error();
        }
        return slots.get(index);
    }
}

package io.pnfsd.mds.data;

import static java.util.Objects.requireNonNull;

import io.pnfsd.layout.IoMode;
import io.pnfsd.layout.LayoutType;
import io.pnfsd.layout.Segment;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nfs.list.Few;
import io.pnfsd.nfs.session.Client;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.StateId;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nfs.xdr.XdrOut;
import java.util.ArrayList;
import java.util.List;

/** Gives out layouts. */
public record Grants(DataAccess access, LayoutMaker maker, LayoutErrors errors) {
    /** A layout that is on record. */
    public record Granted(StateId id, List<Segment> segments) {}

    /** What a client asks for: segments that reach from {@code offset} to {@code last}, in {@code maxBytes} of XDR. */
    public record Request(
            Client client,
            long pass,
            FileId file,
            LayoutType type,
            IoMode mode,
            long offset,
            long last,
            int maxBytes) {}

    private static final int MAX_SEGMENTS = 8;

    public Granted grant(Volume volume, Request request) {
        if (errors.keepComing(request.client(), request.file())) {
            throw Status.BADLAYOUT.error();
        }
        try (Ticket ticket = access.acquire(
                volume, request.file(), request.mode(), request.client().id())) {
            List<Integer> inService = inService(ticket.storage());
            List<Segment> segments = cover(ticket, request);
            if (XdrOut.toBytes(to -> to.putList(segments, Segment::encode)).length > request.maxBytes()) {
                throw Status.TOOSMALL.error();
            }
            StateId id = access.layouts().grant(request.client(), request.file(), request.type(), request.mode());
            // A recall, or the deletion of its snapshot, that began before the layout was on record has missed it.
            if (!access.inodes().history().holderOf(request.file()).equals(ticket.file())) {
                throw Status.DELAY.error();
            }
            Storage latest = requireNonNull(access.inodes().get(ticket.file()).storage());
            if (Few.any(
                            ticket.storage().serving(),
                            copy -> latest.find(copy.replica())
                                    .filter(Copy::serves)
                                    .isEmpty())
                    || !inService(latest).containsAll(inService)) {
                throw Status.DELAY.error();
            }
            return new Granted(id, segments);
        }
    }

    private List<Integer> inService(Storage storage) {
        return Few.filter(
                storage.servers(), server -> access.pool().link(server).isInService());
    }

    private List<Segment> cover(Ticket ticket, Request request) {
        List<Segment> segments = new ArrayList<>();
        for (long at = request.offset(); segments.size() < MAX_SEGMENTS; ) {
            Segment segment = maker.segment(ticket, request, at);
            segments.add(segment);
            if (segment.covers(request.last())) {
                return segments;
            }
            at = segment.offset() + segment.length();
        }
        throw Status.BADLAYOUT.error();
    }
}

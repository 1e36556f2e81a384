package io.pnfsd.deploy.client;

import io.pnfsd.layout.FilesLayout;
import io.pnfsd.layout.FlexLayout;
import io.pnfsd.layout.IoMode;
import io.pnfsd.layout.Segment;
import io.pnfsd.nfs.client.FileIo;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.NfsException;
import io.pnfsd.nfs.wire.StateId;
import io.pnfsd.nfs.wire.Status;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import org.jspecify.annotations.Nullable;

/** Routes one open file's I/O: to the DSs while there is a layout that works, and through the MDS from then on. */
final class Layouts {
    /** One segment, with a copy for each of its stripes or mirrors. */
    private record Held(Segment segment, List<Route.Copy> copies) {
        Route routeAt(long offset) {
            long rest = segment.length() < 0 ? Long.MAX_VALUE : segment.length() - (offset - segment.offset());
            if (segment.body() instanceof FilesLayout files) {
                rest = Math.min(rest, files.unitBytes() - offset % files.unitBytes());
                return new Route(List.of(copies.get(files.stripeAt(offset))), (int) Math.min(rest, Nfs.MAX_IO_BYTES));
            }
            return new Route(copies, (int) Math.min(rest, Nfs.MAX_IO_BYTES));
        }
    }

    /** The MDS can forward the data meanwhile, so there is no point in waiting long for a layout. */
    private static final Duration PATIENCE = Duration.ofSeconds(10);

    /** Fences in a row, with no I/O getting through in between, after which the MDS is the better way. */
    private static final int MAX_FENCES = 8;

    private final OpenFile file;
    private final Route throughMetadataServer;
    private @Nullable LayoutGrant grant;
    private @Nullable Held held;
    private int fences;

    Layouts(OpenFile file) {
        this.file = file;
        FileIo forwarded = new FileIo(file.mount().session(), file.handle(), file.state());
        throughMetadataServer = new Route(List.of(new Route.Copy(null, () -> forwarded)), Nfs.MAX_IO_BYTES);
        grant = file.layoutType() == null ? null : new LayoutGrant(file, file.layoutType());
    }

    Route throughMetadataServer() {
        return throughMetadataServer;
    }

    Route routeAt(long offset) throws IOException {
        if (grant != null && (held == null || !held.segment().covers(offset))) {
            held = fetch(grant, offset);
            if (held == null) {
                giveUp();
            }
        }
        return held == null ? throughMetadataServer : held.routeAt(offset);
    }

    /** Notes that I/O has got through, and for writes, up to where it is durable. */
    void succeeded(long end) {
        fences = 0;
        if (grant != null && file.mode() == IoMode.WRITE) {
            grant.wroteUpTo(end);
        }
    }

    /** Changes the routes after DSs have failed: to a new layout if they were only fenced, or else to the MDS. */
    void failed(Map<Route.Copy, Exception> failures) throws IOException {
        if (grant == null) {
            return;
        }
        boolean onlyFenced = true;
        for (Map.Entry<Route.Copy, Exception> failure : failures.entrySet()) {
            Status status = failure.getValue() instanceof NfsException refusal ? refusal.status() : Status.NXIO;
            UUID device = failure.getKey().device();
            if (status != Status.ACCESS && device != null) {
                grant.report(device, status);
                onlyFenced = false;
            }
        }
        held = null;
        if (!onlyFenced || ++fences > MAX_FENCES) {
            giveUp();
        }
    }

    /** Hands the layout back. Any further I/O goes through the MDS. */
    void giveUp() throws IOException {
        LayoutGrant given = grant;
        grant = null;
        held = null;
        if (given != null) {
            given.handBack();
        }
    }

    /** Null if there is no layout that we can use. */
    private @Nullable Held fetch(LayoutGrant from, long offset) throws IOException {
        Patience patience = new Patience(PATIENCE);
        while (true) {
            try {
                Segment segment = from.get(offset);
                return new Held(segment, copiesOf(segment.body(), from));
            } catch (NfsException e) {
                switch (e.status()) {
                    case LAYOUTTRYLATER, RECALLCONFLICT, BAD_STATEID, OLD_STATEID -> {
                        from.handBack(); // We hear no recalls, and one may be what the MDS waits for.
                        if (!patience.pause()) {
                            return null;
                        }
                    }
                    case LAYOUTUNAVAILABLE, BADLAYOUT, UNKNOWN_LAYOUTTYPE, NOTSUPP, NOENT, TOOSMALL -> {
                        return null;
                    }
                    default -> throw e;
                }
            }
        }
    }

    private List<Route.Copy> copiesOf(Segment.Body body, LayoutGrant from) throws IOException {
        List<Route.Copy> copies = new ArrayList<>();
        if (body instanceof FilesLayout files) {
            List<List<InetSocketAddress>> servers =
                    from.serversOf(files.device(), files.handles().size());
            for (int i = 0; i < servers.size(); i++) {
                copies.add(copy(files.device(), servers.get(i), files.handles().get(i), file.state()));
            }
        } else if (body instanceof FlexLayout flex) {
            List<FlexLayout.Mirror> mirrors = new ArrayList<>(flex.mirrors());
            mirrors.sort(Comparator.comparingInt(FlexLayout.Mirror::efficiency).reversed());
            for (FlexLayout.Mirror mirror : mirrors) {
                copies.add(copy(
                        mirror.device(),
                        from.serversOf(mirror.device(), 1).get(0),
                        mirror.handle(),
                        StateId.ANONYMOUS));
            }
        }
        if (copies.isEmpty()) {
            throw Status.BADLAYOUT.error();
        }
        return copies;
    }

    private Route.Copy copy(UUID device, List<InetSocketAddress> addresses, byte[] handle, StateId state) {
        return new Route.Copy(device, () -> new FileIo(file.mount().dataServer(addresses), handle, state));
    }
}

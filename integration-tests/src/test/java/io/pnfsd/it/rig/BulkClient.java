package io.pnfsd.it.rig;

import io.pnfsd.nfs.client.ClientSession;
import io.pnfsd.nfs.client.Reply;
import io.pnfsd.nfs.client.Request;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.rpc.Credential;
import io.pnfsd.nfs.rpc.Network;
import io.pnfsd.nfs.wire.Name;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Op;
import io.pnfsd.nfs.wire.Status;
import io.pnfsd.nfs.xdr.XdrOut;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;

/** Makes and removes empty files in one directory of {@code /data}, far faster than a guest can. */
public final class BulkClient implements AutoCloseable {
    private static final int SHARE_ACCESS_WRITE = 2;

    private final Network network = Network.forClient();
    private final ClientSession session;
    private final byte[] directory;

    public BulkClient(Cluster cluster, String directoryName) throws IOException {
        InetSocketAddress mds = new InetSocketAddress(cluster.mds().address(), Cluster.NFS_PORT);
        session = ClientSession.open(
                network.connect(mds, 0, null, List.of()), Credential.ROOT, Nfs.USE_PNFS_MDS, Duration.ofSeconds(60));
        Request find = new Request()
                .add(Op.PUTROOTFH)
                .add(Op.LOOKUP, Name.of("data")::encode)
                .add(Op.LOOKUP, Name.of(directoryName)::encode)
                .add(Op.GETFH);
        directory = session.call(find, reply -> reply.next(Op.GETFH).getOpaque(Nfs.MAX_HANDLE_BYTES));
    }

    public void create(List<String> names) throws IOException {
        sendAll(
                names,
                name -> Request.at(directory)
                        .add(Op.OPEN, out -> encodeCreate(name, out))
                        // The stateid with seqid 1 and no other bit stands for the one that the OPEN returned.
                        .add(Op.CLOSE, out -> out.putInt(0).putInt(1).putInt(0).putLong(0)));
    }

    public void remove(List<String> names) throws IOException {
        sendAll(names, name -> Request.at(directory).add(Op.REMOVE, Name.of(name)::encode));
    }

    private static void encodeCreate(String name, XdrOut out) {
        out.putInt(0).putInt(SHARE_ACCESS_WRITE).putInt(0).putLong(0).putString("owner");
        out.putBoolean(true).putInt(0).putLong(0); // Unchecked, with no attributes.
        out.putInt(0).putString(name);
    }

    private void sendAll(List<String> names, Function<String, Request> request) throws IOException {
        List<CompletableFuture<Status>> replies = new ArrayList<>();
        for (String name : names) {
            replies.add(session.send(request.apply(name), Reply::status));
        }
        for (CompletableFuture<Status> reply : replies) {
            Status status = Blocking.join(reply);
            if (status != Status.OK) {
                throw status.error();
            }
        }
    }

    @Override
    public void close() throws IOException {
        try (network) {
            session.end();
        }
    }
}

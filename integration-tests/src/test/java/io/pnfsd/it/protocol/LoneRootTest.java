package io.pnfsd.it.protocol;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import io.pnfsd.nfs.client.Request;
import io.pnfsd.nfs.wire.Attribute;
import io.pnfsd.nfs.wire.Bitmap;
import io.pnfsd.nfs.wire.Name;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Op;
import io.pnfsd.nfs.wire.Procedure3;
import io.pnfsd.nfs.wire.StateId;
import io.pnfsd.nfs.xdr.XdrIn;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;

/** The only export has {@code fsid=0}. */
class LoneRootTest extends ProtocolFixture {
    private static final int LOOKUP_RIGHT = 0x02;

    private void export(String options) throws IOException {
        Files.writeString(home.resolve("exports"), "/data *(rw,insecure,fsid=0," + options + ")");
        cluster.succeeds("exports reload");
    }

    private byte[] handle(Request request) throws IOException {
        return peer.mds.call(
                request.add(Op.GETFH), reply -> reply.next(Op.GETFH).getOpaque(Nfs.MAX_HANDLE_BYTES));
    }

    private byte[] lookUp(byte[] directory, String name) throws IOException {
        return handle(Request.at(directory).add(Op.LOOKUP, Name.of(name)::encode));
    }

    @Test
    void oldHandlesAndBothKindsOfPathReachIt() throws IOException {
        start(1);
        byte[] pseudoRoot = handle(new Request().add(Op.PUTROOTFH));
        byte[] volume = lookUp(pseudoRoot, "data");
        export("no_root_squash");

        assertThat(lookUp(pseudoRoot, "data")).isEqualTo(volume);
        assertThatThrownBy(() -> lookUp(volume, "data")).hasMessage("NOENT");
        assertThat(handle(new Request().add(Op.PUTROOTFH))).isEqualTo(volume);
        assertThat(handle(new Request().add(Op.PUTROOTFH).add(Op.LOOKUP, Name.of("data")::encode)))
                .isEqualTo(volume);

        try (Peer3 client = new Peer3(cluster, "127.0.0.1")) {
            assertThat(client.mount("/")).isEqualTo(client.mount("/data")).isEqualTo(volume);
            byte[] claim = client.make(Procedure3.MKDIR, volume, "claim");
            assertThat(client.mount("/claim"))
                    .isEqualTo(client.mount("/data/claim"))
                    .isEqualTo(claim);
            assertThatThrownBy(() -> client.lookUp(volume, "data")).hasMessage("NOENT");
        }

        Path tree = Files.createDirectories(home.resolve("tree/data"));
        Path file = Files.writeString(tree.resolve("file"), "text");
        cluster.succeeds("cp " + file + " " + cluster.url("/data/claim"));
        assertThat(cluster.succeeds("ls " + cluster.url("/claim"))).isEqualTo("file\n");
        cluster.succeeds("cp -r " + tree + " " + cluster.url("/"));
        assertThat(cluster.succeeds("ls " + cluster.url("/"))).isEqualTo("claim\ndata\n");
        assertThat(cluster.succeeds("ls " + cluster.url("/data"))).isEqualTo("file\n");
    }

    @Test
    void noUserCanCatchTheMountsThatGoByPath() throws IOException {
        start(1);
        export("root_squash");
        try (Peer3 client = new Peer3(cluster, "127.0.0.1")) {
            byte[] volume = client.mount("/");
            client.make(Procedure3.MKDIR, volume, "other");
            for (String name : List.of("data", ".pnfsd-exports")) {
                assertThatThrownBy(() -> client.make(Procedure3.MKDIR, volume, name))
                        .hasMessage("ACCESS");
                Request rename = Request.at(volume)
                        .add(Op.SAVEFH)
                        .add(Op.RENAME, out -> out.putString("other").putString(name));
                assertThatThrownBy(() -> peer.run(rename)).hasMessage("ACCESS");
            }
        }
    }

    @Test
    void mountingByPathNeedsNoRightToItsRoot() throws IOException {
        start(1);
        byte[] volume = lookUp(handle(new Request().add(Op.PUTROOTFH)), "data");
        peer.run(Request.at(volume).add(Op.SETATTR, out -> {
            StateId.ANONYMOUS.encode(out);
            Bitmap.of(Attribute.MODE).encode(out);
            out.putNested(values -> values.putInt(0700));
        }));
        write("secret", 0, "text");
        export("root_squash");

        assertThat(searchRight(volume)).isZero();
        assertThat(searchRight(handle(new Request().add(Op.PUTROOTFH)))).isEqualTo(LOOKUP_RIGHT);
        String target = peer.mds.call(
                Request.at(lookUp(volume, "data")).add(Op.READLINK),
                reply -> reply.next(Op.READLINK).getString(100));
        assertThat(target).isEqualTo("/.pnfsd-exports/data");
        assertThat(lookUp(lookUp(volume, ".pnfsd-exports"), "data")).isEqualTo(volume);
        assertThatThrownBy(() -> lookUp(volume, "data")).hasMessage("ACCESS");
        assertThatThrownBy(() -> lookUp(volume, "secret")).hasMessage("ACCESS");
    }

    private int searchRight(byte[] directory) throws IOException {
        return peer.mds.call(Request.at(directory).add(Op.ACCESS, out -> out.putInt(LOOKUP_RIGHT)), reply -> {
            XdrIn in = reply.next(Op.ACCESS);
            in.skip(Integer.BYTES);
            return in.getInt();
        });
    }
}

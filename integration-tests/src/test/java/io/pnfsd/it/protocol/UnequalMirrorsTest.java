package io.pnfsd.it.protocol;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;
import static org.awaitility.Awaitility.await;

import io.pnfsd.layout.IoMode;
import io.pnfsd.layout.LayoutType;
import io.pnfsd.mds.state.Share;
import io.pnfsd.nfs.wire.Op;
import java.io.IOException;
import java.nio.file.Files;
import java.util.List;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** One DS has refused writes that the other mirrors took, and has since got some room back. */
class UnequalMirrorsTest extends ProtocolFixture {
    private static final String PIECE = "x".repeat(MIB);

    @ParameterizedTest(name = "with {0} MiB freed, {1} are kept")
    @CsvSource({"2, 1", "6, 5"})
    void theLongestMirrorWinsOnlyIfItFitsEverywhere(int freedMib, int keptMib) throws IOException {
        cluster = new LocalCluster(home, 3, 15 * MIB / 2);
        peer = Peer.join(cluster, "first");
        Peer.OpenFile file = peer.open("file", Share.BOTH);
        List<Peer.Io> mirrors = file.layout(LayoutType.FLEX, IoMode.WRITE).servers();
        Peer.OpenFile ballast = peer.open("ballast", Share.BOTH);
        List<Peer.Io> ballastMirrors =
                ballast.layout(LayoutType.FLEX, IoMode.WRITE).servers();
        int tight = cluster.serverOf("ballast", 0, 0);
        for (int mib = 0; mib < 6; mib++) {
            ballastMirrors.get(0).write((long) mib * MIB, PIECE);
        }
        for (int mirror = 0; mirror < mirrors.size(); mirror++) {
            Peer.Io io = mirrors.get(mirror);
            io.write(0, PIECE);
            for (int mib = 1; mib < 5; mib++) {
                long offset = (long) mib * MIB;
                if (cluster.serverOf("file", 0, mirror) == tight) {
                    assertThatThrownBy(() -> io.write(offset, PIECE)).hasMessage("NOSPC");
                } else {
                    io.write(offset, PIECE);
                }
            }
        }
        ballast.change(Op.DEALLOCATE, 0, (long) freedMib * MIB);
        await().until(() -> cluster.status().dataServers().stream()
                .allMatch(server -> server.capacityBytes() - server.usedBytes() > MIB));

        file.close();
        settle("file");

        String expected = PIECE.repeat(keptMib);
        for (int k = 0; k < LocalCluster.DATA_SERVERS; k++) {
            var path = cluster.dataFile("file", k);
            await().until(() -> Files.readString(path).replace("\0", "").equals(expected));
        }
        await().until(() -> cluster.status().volumes().get(0).degradedFiles() == 0);
        assertThat(read("file", 0, 3)).isEqualTo("xxx");
    }
}

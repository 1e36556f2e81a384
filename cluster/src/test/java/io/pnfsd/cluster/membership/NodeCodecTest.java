package io.pnfsd.cluster.membership;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.cluster.identity.Secret;
import java.util.Arrays;
import java.util.Map;
import org.junit.jupiter.api.Test;

class NodeCodecTest {
    private final NodeCodec codec = new NodeCodec(Secret.of("the cluster's own secret"));
    private final MirrorLevel level = new MirrorLevel(2, Long.MAX_VALUE);

    @Test
    void trustsOnlyWhatWasSignedForThatPath() {
        byte[] genuine = codec.encode("/a", 7, level);
        byte[] altered =
                new String(genuine, UTF_8).replace("\"level\":2", "\"level\":1").getBytes(UTF_8);
        byte[] foreign = new NodeCodec(Secret.of("some other long secret")).encode("/a", 7, level);
        assertThat(codec.decode("/a", 7, genuine, MirrorLevel.class)).isEqualTo(new Content.Valid<>(level));
        assertThat(codec.decode("/a", 8, genuine, MirrorLevel.class)).isInstanceOf(Content.Forged.class);
        assertThat(codec.decode("/b", 7, genuine, MirrorLevel.class)).isInstanceOf(Content.Forged.class);
        for (byte[] bytes : Arrays.asList(
                altered,
                foreign,
                null,
                new byte[0],
                "{\"mac\":{}}".getBytes(UTF_8),
                "[".repeat(NodeCodec.MAX_BYTES).getBytes(UTF_8))) {
            assertThat(codec.decode("/a", 7, bytes, MirrorLevel.class)).isInstanceOf(Content.Forged.class);
        }
    }

    @Test
    void refusesANewerVersionAndBadFieldsByName() {
        assertThat(codec.decode("/a", 7, codec.encode("/a", 7, level, 2), MirrorLevel.class))
                .asString()
                .contains("has version 2");
        assertThat(codec.decode("/a", 7, codec.encode("/a", 7, Map.of("level", 9)), MirrorLevel.class))
                .asString()
                .contains("no valid MirrorLevel");
    }
}

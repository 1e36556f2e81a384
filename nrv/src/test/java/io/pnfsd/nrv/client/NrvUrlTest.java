package io.pnfsd.nrv.client;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.net.InetSocketAddress;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

class NrvUrlTest {
    @Test
    void takesEveryPart() {
        assertThat(NrvUrl.parse("nrv://a.example,[::1]:7,10.0.0.1:8/my dir/x%40y/@last night/"))
                .isEqualTo(new NrvUrl(
                        List.of(
                                InetSocketAddress.createUnresolved("a.example", 2050),
                                InetSocketAddress.createUnresolved("::1", 7),
                                InetSocketAddress.createUnresolved("10.0.0.1", 8)),
                        "my dir/x@y",
                        "last night"));
        assertThat(NrvUrl.parse("nrv://h/v/")).hasToString("nrv://h:2050/v");
    }

    @ParameterizedTest
    @ValueSource(strings = {"a@b", "100%", "%41", "/", "/a//", "tab\tline\n", "ü€😀", " ", "a,b:c", "$1\\"})
    void anyNameParsesBack(String name) {
        var url = new NrvUrl(List.of(InetSocketAddress.createUnresolved("fe80::1%eth0", 1)), name, name);
        assertThat(NrvUrl.parse(url.toString())).isEqualTo(url);
        assertThat(url.toString()).doesNotContain("\n");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "",
                "nfs://h/v",
                "nrv://h",
                "nrv://h/",
                "nrv:///v",
                "nrv://h,/v",
                "nrv://h:0/v",
                "nrv://h:65536/v",
                "nrv://h:x/v",
                "nrv://::1/v",
                "nrv://[h]/v",
                "nrv://h\n/v",
                "nrv://h/v@",
                "nrv://h/@s",
                "nrv://h/v@s@t",
                "nrv://h/v%4",
                "nrv://h/v%zz",
                "nrv://h/%ff",
                "nrv://a,b,c,d,e,f,g,h,i/v"
            })
    void aMistakeGetsOneLineWithTheForm(String text) {
        assertThatThrownBy(() -> NrvUrl.parse(text))
                .isInstanceOf(IllegalArgumentException.class)
                .hasMessageMatching("bad NRV URL: .+; the form is nrv://HOST.*");
    }
}

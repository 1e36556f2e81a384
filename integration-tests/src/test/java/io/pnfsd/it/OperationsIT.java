package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.collect.Iterables;
import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** What the docs tell an administrator to type, with real processes, pipes and a kernel. */
@LongRunning
class OperationsIT {
    @RegisterExtension
    final Rig rig = new Rig();

    @Test
    void aRollingRestartUnderLoadWaitsForEachServer() throws Exception {
        Shell guest = rig.shell(LINUX_6_1);
        Cluster cluster = rig.cluster("-m", "2").inMemory().start();
        guest.run("start_load %d; mount_data; load start /mnt/load; load rounds 5"
                .formatted(rig.random().nextInt()));
        for (Node node : Iterables.concat(cluster.dataServers(), List.of(cluster.zookeeper(), cluster.mds()))) {
            node.stop();
            node.start();
            cluster.admin("status", "--wait", "120", "--healthy");
        }
        guest.run("load rounds 5; load stop; load check");
        assertThat(cluster.mds().log())
                .containsPattern("1 client to reclaim opens and locks: 'Linux NFSv4.*client100' at 192.0.2.100");

        Node frozen = cluster.dataServers().get(0);
        cluster.admin("status", "--wait", "120", "--healthy");
        frozen.freeze();
        assertThat(cluster.adminFailure("status", "--healthy"))
                .contains("not healthy: data server " + frozen.clusterName());
        frozen.thaw();
    }

    @Test
    void theReadmesRestoreWorksWhenPastedAndOutputMayBeCutShort() throws Exception {
        Path root = Path.of(System.getProperty("pnfsd.root"));
        Matcher example = Pattern.compile("## Restoring a backup\n.*?```sh\n(.*?)```", Pattern.DOTALL)
                .matcher(Files.readString(root.resolve("README.md")));
        assertThat(example.find()).isTrue();
        String output = rig.runOnHost("""
                export HOME=$PWD; unset XDG_DATA_HOME; cd '%s'
                ./pnfsd up >~/up.log 2>&1 & up=$!
                trap 'kill $up; wait' EXIT
                ./pnfsd status --wait 90 --healthy >/dev/null
                %s
                ./pnfsd cp nfs://127.0.0.1/manual/limits.md ~/; cmp docs/limits.md ~/limits.md

                mkfifo ~/pipe; exec 3<>~/pipe 4>~/pipe 3<&-
                for command in status 'status --json' 'ls -l nfs://127.0.0.1/manual' completion --help; do
                    ./pnfsd $command 2>&1 >&4
                done >~/errors
                ./pnfsd status 2>&1 >/dev/full || echo "exit $?"
                """.formatted(root, example.group(1)));
        assertThat(output).contains("/manual is full", "cannot write to standard output", "exit 1");
        assertThat(rig.work("errors")).isEmptyFile();
    }
}

package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Kernel.LINUX_6_12;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.DataFiles;
import io.pnfsd.it.rig.Node;
import io.pnfsd.it.rig.Partition;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Traffic;
import java.util.ArrayList;
import java.util.Collections;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** At level 2, a DS fails under the writers and readers of both kernels. After the repair, a second one is killed. */
class FailoverIT {
    private interface Fault {
        /** Closing the result brings the DS back. */
        AutoCloseable strike(Node ds) throws Exception;
    }

    @RegisterExtension
    final Rig rig = new Rig();

    private Cluster cluster;
    private List<Shell> guests;

    @Test
    void clientsGoOnAndTheCopiesComeBack() throws Exception {
        guests = List.of(rig.shell(LINUX_6_1), rig.shell(LINUX_6_12));
        cluster = rig.cluster("-m", "2", "--repair-after", "4").inMemory().start();
        rig.randomFile("new", 8192);
        inEachGuest("start_load %d; mount_data".formatted(rig.random().nextInt()));

        survive("killed", ds -> {
            ds.kill();
            return ds::start;
        });
        survive("frozen", ds -> {
            ds.freeze();
            return ds::thaw;
        });
        survive("cut-off", Partition::around);
    }

    private void survive(String name, Fault fault) throws Exception {
        List<Node> order = new ArrayList<>(cluster.dataServers());
        Collections.shuffle(order, rig.random());
        Node first = order.get(0);
        Node second = order.get(1);
        String directory = "/mnt/" + name + "-$HOSTNAME";
        // Linux shuns a DS that has failed it for two minutes, or until it mounts again.
        inEachGuest("remount; load start %s; load rounds 5".formatted(directory));
        List<DataFiles> files = dataFiles("cd %s; stat -c %%i old buffered direct; cd ~-".formatted(directory));
        for (DataFiles file : files) {
            assertThat(file.pathsOn(first)).as("data files on %s", first).isNotEmpty();
        }

        AutoCloseable outage = fault.strike(first);
        assertTheLoadGoesOn("a DS was " + name);
        aNewFileAvoids(first, name);
        cluster.awaitWholeWithout(first);
        assertTheLoadGoesOn("the repair");
        assertTheLoadUses(cluster.dataServersBut(first));

        second.kill();
        assertTheLoadGoesOn("a second DS was killed");
        inEachGuest("load stop; load check");

        outage.close();
        second.start();
        cluster.awaitWholeWithout();
        for (DataFiles file : files) {
            cluster.awaitEqualCopies(file, 2);
        }
    }

    /** The load itself fails on any error, wrong byte or long stall. */
    private void assertTheLoadGoesOn(String event) throws Exception {
        List<String> answers = inEachGuest("report kernel $(uname -r); load rounds 5");
        for (String answer : answers) {
            Report met = new Report(answer);
            System.out.printf(
                    "Linux %s stalled for %d ms after %s%n", met.get("kernel"), met.number("stall-millis"), event);
        }
    }

    private void aNewFileAvoids(Node out, String name) throws Exception {
        cluster.awaitOut(out);
        DataFiles data = cluster.dataFiles(guests.get(0)
                .report("copy new /mnt/%1$s; report_id %1$s".formatted(name))
                .fileId(name));
        data.on(cluster.dataServersBut(out)).assertSpread(rig.work("new"), 2);
        assertThat(cluster.admin("where", "/data/" + name)).doesNotContain(out.clusterName());
    }

    /** Right after an error, some I/O takes the way through the MDS. That must end, but for the writes of 6.1. */
    private void assertTheLoadUses(List<Node> dataServers) {
        cluster.awaitThat("the clients go to the DSs again", () -> {
            Traffic traffic = Traffic.count(cluster);
            inEachGuest("load rounds 5");
            for (Node ds : dataServers) {
                if (traffic.bytes(ds) < 16 * 4096) {
                    return false;
                }
            }
            return traffic.readThroughMds(guests.get(0))
                            + traffic.readThroughMds(guests.get(1))
                            + traffic.writtenThroughMds(guests.get(1))
                    == 0;
        });
    }

    private List<DataFiles> dataFiles(String printIds) throws Exception {
        return inEachGuest(printIds).stream()
                .flatMap(String::lines)
                .map(id -> cluster.dataFiles(Long.parseLong(id)))
                .toList();
    }

    private List<String> inEachGuest(String step) throws Exception {
        for (Shell guest : guests) {
            guest.start(step);
        }
        List<String> answers = new ArrayList<>();
        for (Shell guest : guests) {
            answers.add(guest.finish());
        }
        return answers;
    }
}

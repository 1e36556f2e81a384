package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.StoreTraffic;
import io.pnfsd.it.rig.Traffic;
import java.time.Duration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** A kernel uses a cache of a directory that {@code nrv-serve --writable} serves. */
@LongRunning
class CacheIT {
    private static final long SIZE_BYTES = 24 * MIB;
    private static final long HOT_BYTES = 8 * MIB;
    private static final int COLD_FILES = 12;
    private static final Duration TIMEOUT = Duration.ofSeconds(5);

    /** The origin's own disk, as seen from the test's directory. */
    private static final String ORIGIN = "../store/tree";

    @RegisterExtension
    final Rig rig = new Rig();

    private Cluster cluster;
    private Shell guest;

    @Test
    void readsAreKeptAndChangesGoThrough() throws Exception {
        guest = rig.shell(LINUX_6_1);
        rig.randomFile("given/hot", HOT_BYTES);
        rig.randomFile("given/huge", 3 * SIZE_BYTES);
        for (int i = 0; i < COLD_FILES; i++) {
            rig.randomFile("given/cold/" + i, 3 * SIZE_BYTES / COLD_FILES);
        }
        rig.randomFile("new", 3 * MIB + 123);
        cluster = rig.cluster().withStore(rig.work(ORIGIN), "--writable").onDisks();
        rig.runOnHost("cp -r given " + ORIGIN + "; sync -f " + ORIGIN);
        cluster.start().cache("/data", SIZE_BYTES, TIMEOUT);
        // A file that has changed in the last 2 seconds is fetched at each open.
        rig.runOnHost("while (($(date +%%s) - $(stat -c %%Z %s/hot) <= 3)); do sleep 0.1; done".formatted(ORIGIN));
        guest.run("mount_data -o nodev; drop_caches() { echo 3 >/proc/sys/vm/drop_caches; }");

        aSecondReadFetchesNothing();
        changesAtTheOriginShowOnTheNextOpen();
        theCacheKeepsToItsSize("for file in given/cold/*; do cmp $file /mnt/${file#given/}; done");
        theCacheKeepsToItsSize("cmp given/huge /mnt/huge");
        itActsLikeALocalFileSystem();
        whatIsAcknowledgedOutlastsAPowerCutAtTheOrigin();
    }

    private void aSecondReadFetchesNothing() throws Exception {
        Traffic traffic = Traffic.count(cluster);
        StoreTraffic first = StoreTraffic.count(cluster);
        guest.run("cmp given/hot /mnt/hot");
        traffic.assertDirect(HOT_BYTES);
        assertThat(first.toDataServers()).as("bytes fetched by the DSs").isBetween(HOT_BYTES, HOT_BYTES / 10 * 11);
        assertThat(first.toMds()).as("bytes fetched by the MDS").isLessThan(HOT_BYTES / 100);

        traffic = Traffic.count(cluster);
        StoreTraffic second = StoreTraffic.count(cluster);
        guest.run("remount -o nodev; cmp given/hot /mnt/hot");
        traffic.assertDirect(HOT_BYTES);
        assertThat(second.inLargePackets()).as("bytes fetched again").isZero();
    }

    /** The guest keeps its own caches throughout. */
    private void changesAtTheOriginShowOnTheNextOpen() throws Exception {
        changeOnBoth("touch -r hot stamp; copy $work/new hot seek=2 conv=notrunc; touch -r stamp hot; rm stamp");
        guest.run("cmp given/hot /mnt/hot");
        changeOnBoth("truncate -s 1000000 hot");
        guest.run("cmp given/hot /mnt/hot");
        changeOnBoth("cp $work/new draft; mv draft hot; echo text >added");
        guest.run("cmp given/hot /mnt/hot; cmp given/added /mnt/added");
        changeOnBoth("rm added");
        guest.run("refused 'No such file' cat /mnt/added");
    }

    private void changeOnBoth(String script) throws Exception {
        rig.runOnHost("work=$PWD; for tree in given %s; do (cd $tree; %s); done".formatted(ORIGIN, script));
    }

    private void theCacheKeepsToItsSize(String readThreeTimesTheSize) throws Exception {
        Traffic traffic = Traffic.count(cluster);
        guest.run(readThreeTimesTheSize);
        long used = cluster.usedBytes().stream().mapToLong(Long::longValue).sum();
        System.out.printf("%d bytes on disk, and %d through the MDS%n", used, traffic.proxiedBytes());
        assertThat(used).as("bytes on the DSs' disks").isLessThanOrEqualTo(SIZE_BYTES / 4 * 5);
        assertThat(traffic.dataServerBytes()).as("bytes from the DSs").isGreaterThan(SIZE_BYTES);
    }

    /** See {@link ModelIT}. */
    private void itActsLikeALocalFileSystem() throws Exception {
        guest.run("""
                modprobe -a loop ext4
                mkfs.ext4 -q -b 4096 -I 256 -O ^has_journal $TMPDIR/ext4 32M
                mount --mkdir -o loop,noatime,nodev $TMPDIR/ext4 /run/local
                mkdir -m 777 {/mnt,/run/local}/names /mnt/data $TMPDIR/data
                program namespace_model %1$d 2 {/mnt,/run/local}/names
                program data_model %1$d 1 1 3 {/mnt,$TMPDIR}/data punch allocate
                """.formatted(rig.random().nextLong()));
        assertThat(rig.runOnHost("describe %1$s/names; describe %1$s/data".formatted(ORIGIN))
                        .strip())
                .isEqualTo(guest.run("describe /run/local/names; describe $TMPDIR/data"));
    }

    private void whatIsAcknowledgedOutlastsAPowerCutAtTheOrigin() throws Exception {
        guest.run("""
                mkdir /mnt/made
                copy new /mnt/draft conv=fsync
                mv /mnt/draft /mnt/made/file
                ln /mnt/made/file /mnt/made/twin
                rm /mnt/huge
                cmp new /mnt/made/file
                exec 3<>/mnt/made/file
                """);
        cluster.cutPower(cluster.store());
        rig.runOnHost("""
                work=$PWD
                cd %s
                cmp $work/new made/file
                [[ made/file -ef made/twin && ! -e draft && ! -e huge ]]
                """.formatted(ORIGIN));
        withoutTheOriginAChangeWaitsAndThenFails();
    }

    private void withoutTheOriginAChangeWaitsAndThenFails() throws Exception {
        guest.run("""
                drop_caches
                cmp new - <&3
                put_at_end() { put_synced new 3; }
                refused 'Input/output error' mkdir /mnt/late
                refused 'Input/output error' put_at_end
                exec 3>&- || true
                """);
        cluster.store().start();
        cluster.cache("/data", SIZE_BYTES, Duration.ofMinutes(5));
        // Only the writer has the file open, as any process that closed it would wait for the writes too.
        guest.run("""
                cmp new /mnt/made/file
                (
                    exec 3>>/mnt/made/file
                    touch $TMPDIR/opened
                    until [[ -e $TMPDIR/go ]]; do sleep 0.1; done
                    put_synced new 3
                ) & writer=$!
                until [[ -e $TMPDIR/opened ]]; do kill -0 $writer; sleep 0.1; done
                """);

        cluster.store().kill();
        guest.run("""
                delays=$(errors WRITE)
                touch $TMPDIR/go
                mkdir /mnt/late & maker=$!
                while (($(errors WRITE) == delays)); do sleep 0.1; done
                kill -0 $writer
                kill -0 $maker
                """);
        cluster.store().start();
        guest.run("wait $writer; wait $maker");
        rig.runOnHost("cat new new | cmp %1$s/made/file; [[ -d %1$s/late ]]".formatted(ORIGIN));
    }
}

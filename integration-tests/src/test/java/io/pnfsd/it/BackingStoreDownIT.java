package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.base.Stopwatch;
import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.StoreTraffic;
import io.pnfsd.it.rig.Traffic;
import java.time.Duration;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** What a volume without a fill fetches, and what it does without its store. Both layout types share the waits. */
@LongRunning
class BackingStoreDownIT {
    private static final Duration TIMEOUT = Duration.ofSeconds(25);

    /** For the outage that is to end in time, however slow the machine is. */
    private static final Duration LONG_TIMEOUT = Duration.ofMinutes(5);

    /** Linux asks again after 15 s at most. The rest is for a busy machine. */
    private static final Duration RETRY = Duration.ofSeconds(15 + 10);

    private static final int LARGE_BLOCKS = 32 * 1024;

    /** The cases of {@code absent_io.py}. Each outage has its own files, whose names end in its number. */
    private static final List<String> CASES =
            List.of("read", "read-direct", "write", "write-direct", "write-direct-long", "list", "lookup");

    private static final String FUNCTIONS = """
            drop_caches() { echo 3 >/proc/sys/vm/drop_caches; }
            block() { dd if="$1" bs=4K skip=$2 count=1 status=none "${@:3}" | md5sum; }
            # same_block FILE NUMBER [DD OPERAND...]
            same_block() {
                local found
                found=$(block /mnt/$1 "${@:2}")
                [[ $found == "$(block source/$1 $2)" ]]
            }
            start_cases() {
                : >$TMPDIR/outcomes
                program absent_io /mnt $started $(printf "%s$1 " $cases) >>$TMPDIR/outcomes &
                waiter=$!
            }
            # await_errors OPERATION N: DELAY counts as one.
            await_errors() { while (($(errors $1) < $2)); do sleep 0.1; done; }
            # patched FILE COUNT: the source's bytes, with those that absent_io writes.
            patched() {
                cp source/$1 $TMPDIR/$1
                head -c $2 /dev/zero | tr '\\0' U |
                    copy /dev/fd/0 $TMPDIR/$1 seek=$((300 * 4096 + 1000)) oflag=seek_bytes conv=notrunc
                cat $TMPDIR/$1
            }
            """;

    @RegisterExtension
    final Rig rig = new Rig();

    private final Map<Layout, Shell> guests = new EnumMap<>(Layout.class);
    private Cluster cluster;

    @Test
    void absentBlocksAreWaitedForAndNeverMadeUp() throws Exception {
        for (Layout layout : Layout.values()) {
            guests.put(layout, rig.shell(LINUX_6_1));
        }
        makeSource();
        String exports = Cluster.OPEN_EXPORT.replace("data", "files") + Cluster.OPEN_EXPORT.replace("data", "flex");
        cluster = rig.clusterExporting(exports)
                .withParallelWrites()
                .withStore(rig.work("source"))
                .start();
        cluster.admin("mirror", "set", "/flex", "2");
        for (Layout layout : Layout.values()) {
            cluster.restore("/" + layout.option(), LONG_TIMEOUT);
            String mount = """
                    cases='%s'
                    mount -t nfs $mds:/%s /mnt
                    grep -oP 'pnfs=\\K[^,]+' /proc/self/mountstats
                    """.formatted(String.join(" ", CASES), layout.option());
            assertThat(guests.get(layout).run(FUNCTIONS + mount)).isEqualTo(layout.driver());
        }

        for (Shell guest : guests.values()) {
            aRandomReadFetchesLittleAndOnce(guest, "large", "");
            aRandomReadFetchesLittleAndOnce(guest, "large-too", "iflag=direct");
        }
        aChangedFileCannotBeRead();
        theStoreComesBack();
        theStoreStaysAway();
    }

    private void makeSource() throws Exception {
        rig.randomFile("source/large", LARGE_BLOCKS * 4096L);
        rig.runOnHost("cp source/large source/large-too");
        for (String name : List.of("present", "overwritten", "changed", "half-read", "loaded/name")) {
            rig.randomFile("source/" + name, 4 * MIB);
        }
        rig.randomFile("blocks", 8192);
        for (String name : CASES) {
            for (int outage = 1; outage <= 2; outage++) {
                rig.randomFile("source/" + name + outage + (name.startsWith("l") ? "/name" : ""), 4 * MIB);
            }
        }
    }

    private void aRandomReadFetchesLittleAndOnce(Shell guest, String file, String flags) throws Exception {
        String read =
                "drop_caches; same_block %s %d %s".formatted(file, rig.random().nextInt(LARGE_BLOCKS), flags);
        guest.run("ls /mnt");
        StoreTraffic first = StoreTraffic.count(cluster);
        guest.run(read);
        assertThat(first.inLargePackets()).as("bytes fetched for %s", read).isBetween(4096L, 4L * MIB);

        long reads = Long.parseLong(guest.run("calls READ"));
        StoreTraffic again = StoreTraffic.count(cluster);
        assertThat(Long.parseLong(guest.run(read + "; calls READ"))).isGreaterThan(reads);
        assertThat(again.inLargePackets())
                .as("bytes fetched again for %s", read)
                .isZero();
    }

    private void aChangedFileCannotBeRead() throws Exception {
        onBoth("same_block half-read 0 iflag=direct");
        rig.runOnHost("for name in changed half-read; do copy blocks source/$name conv=notrunc seek=3; done");
        onBoth("""
                for name in changed half-read; do
                    refused 'Input/output error' copy /mnt/$name /dev/null skip=3
                    refused 'Input/output error' copy /mnt/$name /dev/null skip=3 iflag=direct
                    refused 'Input/output error' copy blocks /mnt/$name bs=512 seek=7001 conv=notrunc oflag=direct
                    refused 'Input/output error' copy blocks /mnt/$name bs=512 seek=7001 conv=notrunc,fsync
                done
                same_block half-read 0 iflag=direct
                """);
    }

    private void theStoreComesBack() throws Exception {
        Traffic traffic = Traffic.count(cluster);
        onBoth("cmp /mnt/present source/present; ls /mnt/loaded; drop_caches");
        Stopwatch outage = startClocks();
        cluster.store().kill();
        onBoth("""
                reads=$(errors READ) writes=$(errors WRITE) listings=$(errors READDIR)
                start_cases 1
                cmp /mnt/present source/present
                [[ $(ls /mnt/loaded) == name ]]
                copy blocks /mnt/overwritten seek=1 conv=notrunc,fsync
                copy blocks /mnt/overwritten seek=2 conv=notrunc oflag=direct
                for number in 256 257 512 513; do
                    [[ $(block /mnt/overwritten $number iflag=direct) == $(block blocks $((number % 2))) ]]
                done
                copy blocks /mnt/loaded/new conv=fsync
                await_errors READ $((reads + 2))
                await_errors WRITE $((writes + 6))
                await_errors READDIR $((listings + 1))
                """);
        for (Shell guest : guests.values()) {
            assertThat(guest.run("cat $TMPDIR/outcomes"))
                    .as("what has ended without the store")
                    .isEmpty();
        }
        assertThat(traffic.proxiedBytes())
                .as("bytes through the MDS, after errors in other files")
                .isZero();

        cluster.store().start();
        awaitTheStore();
        assertOutcomes(1, "ok", Duration.ZERO, outage.elapsed().plus(RETRY));
        onBoth("""
                drop_caches
                for name in write1 write-direct1; do patched $name 100 | cmp /mnt/$name; done
                patched write-direct-long1 $((2 * 2**20 - 1000)) | cmp /mnt/write-direct-long1
                cp source/overwritten $TMPDIR
                for at in 1 2; do copy blocks $TMPDIR/overwritten seek=$at conv=notrunc; done
                cmp /mnt/overwritten $TMPDIR/overwritten
                """);
    }

    private void theStoreStaysAway() throws Exception {
        // A server counts the silence from when it got the new timeout or later, however long ago its last probe was.
        Stopwatch clock = startClocks();
        for (Layout layout : Layout.values()) {
            cluster.setTimeout("/" + layout.option(), TIMEOUT);
        }
        cluster.store().kill();
        onBoth("start_cases 2");
        assertOutcomes(2, "EIO", TIMEOUT, clock.elapsed().plus(TIMEOUT).plus(RETRY));
        onBoth("drop_caches; cmp /mnt/present source/present");
        assertThat(cluster.absence("/files").progress().sourceIsUp()).isFalse();

        cluster.store().start();
        awaitTheStore();
        onBoth("""
                drop_caches
                for name in read2 read-direct2 write2 write-direct2 list2/name; do cmp /mnt/$name source/$name; done
                """);
    }

    private void awaitTheStore() {
        for (Layout layout : Layout.values()) {
            cluster.awaitThat(
                    "the store is back",
                    () -> cluster.absence("/" + layout.option()).progress().sourceIsUp());
        }
    }

    /** The guests' clocks start after the one that is returned, and before all that follows. */
    private Stopwatch startClocks() throws Exception {
        Stopwatch clock = Stopwatch.createStarted();
        onBoth("read -r started _ </proc/uptime");
        return clock;
    }

    private void assertOutcomes(int outage, String outcome, Duration earliest, Duration latest) throws Exception {
        for (Layout layout : Layout.values()) {
            Report found = guests.get(layout).report("wait $waiter; cat $TMPDIR/outcomes");
            System.out.printf("On %s: %s%n", layout, found.output().replace('\n', ' '));
            for (String name : CASES) {
                assertThat(found.get(name + outage))
                        .as("%s on %s", name, layout)
                        .isEqualTo(outcome);
                assertThat(found.number(name + outage + "-seconds"))
                        .as("seconds until %s on %s gave %s", name, layout, outcome)
                        .isBetween(earliest.toSeconds(), latest.toSeconds());
            }
        }
    }

    private void onBoth(String step) throws Exception {
        for (Shell guest : guests.values()) {
            guest.start(step);
        }
        for (Shell guest : guests.values()) {
            guest.finish();
        }
    }
}

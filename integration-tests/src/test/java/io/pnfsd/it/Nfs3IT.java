package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Kernel.LINUX_6_12;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.RpcbindDaemon;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Status;
import io.pnfsd.it.rig.Traffic;
import java.time.Duration;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;

/** NFSv3, MOUNT and rpcbind, with both kernels and with libnfs. The checks share one boot. */
@LongRunning
class Nfs3IT {
    private static final int FILE_BYTES = 5 * MIB + 123;
    private static final String REGISTERED = "rpcinfo -p $mds | awk '$1 ~ /10000[35]/ { print $1, $2, $3, $4 }'";
    private static final String EXPORTS = """
            /data 192.0.2.0/24(rw,no_root_squash)
            /cache 192.0.2.0/24(rw,no_root_squash)
            /restored 192.0.2.0/24(ro,no_root_squash)
            /elsewhere 192.0.2.50(rw) 192.0.2.51(ro)
            """;

    @RegisterExtension
    final Rig rig = new Rig();

    private Cluster cluster;

    @Test
    void itStandsInForNfsdAndMountd() throws Exception {
        try (var rpcbind = new RpcbindDaemon(rig)) {
            Shell older = rig.shell(LINUX_6_1);
            Shell newer = rig.shell(LINUX_6_12);
            rig.randomFile("old", FILE_BYTES);
            rig.randomFile("new", FILE_BYTES);
            rig.runOnHost("mkdir origin; echo first >origin/file");
            cluster = rig.clusterExporting(EXPORTS, "-m2", "-tn", "8", "--rpcbind")
                    .withParallelWrites()
                    .withStore(rig.work("origin"), "--writable");
            // Or the size of a volume would follow what other programs write on this disk.
            cluster.dataServers().forEach(ds -> ds.set("--capacity", "1G"));
            cluster.start();

            findAndMount(older);
            findAndMount(newer);
            takeTurns(older, newer, "one");
            takeTurns(newer, older, "two");
            aWriteProtectedFileIsSafeFromItsOwner(older, newer);
            libnfsCopiesAndLists(older);
            otherKindsOfVolumeAreServed(older);
            aCleanStopUnregisters();
            rpcbind.stop();
            assertThat(RpcbindDaemon.mds(1, "-r")).contains("rpcbind is not running");
            mountsOutliveARestartAndNeedNoRpcbind(older, newer);
        }
    }

    private void findAndMount(Shell guest) throws Exception {
        assertThat(guest.run(REGISTERED).lines())
                .containsExactly("100003 3 tcp 2049", "100003 4 tcp 2049", "100005 3 tcp 2049");
        assertThat(guest.run("showmount -e --no-headers $mds | tr -s ' '").lines())
                .containsExactlyInAnyOrder(
                        "/data 192.0.2.0/24",
                        "/cache 192.0.2.0/24",
                        "/restored 192.0.2.0/24",
                        "/elsewhere 192.0.2.50,192.0.2.51");
        guest.run("""
                refused 'access denied' mount -t nfs -o vers=3,nolock $mds:/elsewhere /mnt
                refused 'not supported' mount -t nfs -o vers=4.0 $mds:/data /mnt
                mount -t nfs -o vers=3,nolock $mds:/data /mnt
                grep -q '/mnt nfs .*vers=3,rsize=1048576,wsize=1048576' /proc/mounts
                mount --mkdir -t nfs $mds:/data /run/pnfs
                grep -q pnfs=LAYOUT_FLEX_FILES /proc/self/mountstats
                """);
        assertThat(guest.run("df -BM --output=size /mnt /run/pnfs | tail -n 2 | tr -d ' '")
                        .lines())
                .as("three DSs at level 2")
                .containsExactly("1536M", "1536M");
        assertThat(guest.run("showmount -a --no-headers $mds").lines()).contains(guest.address() + ":/data");
    }

    /** The size stays, so only the times and a recall can tell a reader that its pages are old. */
    private void takeTurns(Shell plain, Shell parallel, String name) throws Exception {
        plain.run("file=/mnt/" + name);
        parallel.run("file=/run/pnfs/" + name);
        Traffic traffic = Traffic.count(cluster);
        plain.run("copy old $file");
        assertThat(traffic.proxiedBytes()).isGreaterThanOrEqualTo(FILE_BYTES);
        assertThat(traffic.dataServerBytes()).isLessThan(MIB);

        traffic = Traffic.count(cluster);
        parallel.run("cmp $file old; copy new $file conv=notrunc");
        traffic.assertDirect(2L * FILE_BYTES);
        plain.run("cmp $file new");

        plain.run("copy old $file.held");
        parallel.run("exec 3<$file.held; cmp $file.held old");
        assertThat(cluster.clients().of(parallel).delegations()).isPositive();
        Status before = cluster.status();
        plain.run("copy new $file.held conv=notrunc; copy old $file conv=notrunc");
        cluster.awaitCallback("CB_RECALL", before);
        parallel.run("cmp $file.held new; exec 3<&-; cmp $file old; cat new >>$file");
        plain.run("cat old new | cmp $file -; truncate -r old $file");
        parallel.run("cmp $file old");
        assertThat(cluster.dataFiles("/data/" + name).blocksOf(rig.work("old"))).isEqualTo(2 * (FILE_BYTES / 4096 + 1));
    }

    /** The name is new to the second kernel, which therefore sends CREATE. */
    private void aWriteProtectedFileIsSafeFromItsOwner(Shell maker, Shell other) throws Exception {
        maker.run("as_user 1001 sh -c 'for f in cut appended; do echo kept >/mnt/$f; chmod 444 /mnt/$f; done'");
        other.run("""
            refused 'Permission denied' as_user 1001 sh -c 'echo lost >/mnt/cut'
            refused 'Permission denied' as_user 1001 sh -c 'echo lost >>/mnt/appended'
            """);
        assertThat(other.run("cat /mnt/cut /mnt/appended").lines()).containsExactly("kept", "kept");
    }

    private void libnfsCopiesAndLists(Shell guest) throws Exception {
        guest.run("mkdir /mnt/libnfs; copy old /mnt/libnfs/from-linux");
        assertThat(rig.runOnHost("""
                nfs-cp new nfs://$mds/data/libnfs/to-linux >&2
                nfs-cp nfs://$mds/data/libnfs/from-linux fetched >&2
                cmp fetched old
                refused 'PERM' as_user 1001 nfs-ls nfs://$mds/data
                nfs-ls nfs://$mds/data/libnfs | awk '{ print $6, $5 }'
                """).lines())
                .containsExactlyInAnyOrder("from-linux " + FILE_BYTES, "to-linux " + FILE_BYTES);
        guest.run("cmp /mnt/libnfs/to-linux new");
    }

    private void otherKindsOfVolumeAreServed(Shell guest) throws Exception {
        cluster.admin("snapshot", "create", "/data@then");
        cluster.restore("/restored", Duration.ofMinutes(1));
        cluster.cache("/cache", 16 * MIB, Duration.ofMinutes(1));
        assertThat(guest.run("""
                rm /mnt/one
                cmp /mnt/.snapshot/then/one old
                refused 'Read-only' touch /mnt/.snapshot/then/new
                for volume in restored cache; do mount --mkdir -t nfs -o vers=3,nolock $mds:/$volume /run/$volume; done
                refused 'Read-only' touch /run/restored/new
                echo $(ls -a /mnt/.snapshot /run/restored | grep -v :) $(cat /run/{restored,cache}/file)
                """)).isEqualTo(". .. then . .. file first first");
        rig.runOnHost("echo later >origin/file");
        assertThat(guest.run("cat /run/cache/file; copy old /run/cache/written; umount /run/{restored,cache}"))
                .isEqualTo("later");
        assertThat(rig.work("origin/written")).hasSameBinaryContentAs(rig.work("old"));
    }

    private void aCleanStopUnregisters() throws Exception {
        cluster.mds().stop();
        assertThat(rig.runOnHost(REGISTERED)).isEmpty();
        assertThat(RpcbindDaemon.mds(0, "-tr --port 2149 -n 4")).contains("no effect: --threads");
        assertThat(rig.runOnHost(REGISTERED).lines()).hasSize(3).allMatch(line -> line.endsWith("tcp 2149"));
        assertThat(RpcbindDaemon.mds(0, "-d")).isEmpty();
        assertThat(rig.runOnHost(REGISTERED)).isEmpty();
    }

    private void mountsOutliveARestartAndNeedNoRpcbind(Shell older, Shell newer) throws Exception {
        older.start("copy new /mnt/meanwhile conv=fsync");
        cluster.mds().swap("--rpcbind", "--allow-nonreserved");
        cluster.mds().start();
        cluster.awaitReady();
        older.finish();
        newer.run("""
                mount --mkdir -t nfs -o vers=3,nolock,proto=tcp,port=2049,mountport=2049,noresvport $mds:/data/libnfs /run/direct
                cmp /run/direct/to-linux new
                cmp /mnt/meanwhile new
                """);
    }
}

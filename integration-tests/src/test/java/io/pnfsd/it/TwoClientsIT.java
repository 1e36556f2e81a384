package io.pnfsd.it;

import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Clients.Client;
import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.DataFiles;
import io.pnfsd.it.rig.Kernel;
import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Status;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** Two kernels share files. The checks share one boot, and each uses files of its own and closes them. */
@LongRunning
class TwoClientsIT {
    private static final int ROWS_EACH = 25;

    /** Whole pages: a client that writes to part of a cached page may send all of it, stale bytes included. */
    private static final int FILE_BYTES = 3 * MIB;

    @RegisterExtension
    final Rig rig = new Rig();

    private Cluster cluster;
    private Shell first;
    private Shell second;

    @ParameterizedTest(name = "{0} {2} and {3}")
    @CsvSource({"FILES, 1, LINUX_6_1, LINUX_6_12", "FLEX, 2, LINUX_6_12, LINUX_6_1"})
    void twoKernelsShareFiles(Layout layout, String mirrors, Kernel firstKernel, Kernel secondKernel) throws Exception {
        first = rig.shell(firstKernel);
        second = rig.shell(secondKernel);
        cluster = rig.cluster("--layout", layout.option(), "-m", mirrors)
                .withParallelWrites()
                .start();
        rig.randomFile("old", FILE_BYTES);
        rig.randomFile("new", FILE_BYTES);
        assertThat(first.report("mount_data -o nconnect=4").get("layout")).isEqualTo(layout.driver());
        assertThat(first.run("grep -c xprt: /proc/self/mountstats")).isEqualTo("4");
        assertThat(second.report("mount_data").get("layout")).isEqualTo(layout.driver());

        delegationsKeepCloseToOpen();
        locksExcludeEachOther();
        aWaiterIsWoken();
        aRemovedFileLastsUntilItIsClosed();
        truncationReachesTheHolderOfALayout();
        aNewModeBindsOnlyNewOpens();
        bothInsertIntoOneDatabase();
        revokingAClientFreesItsLock();
    }

    private void delegationsKeepCloseToOpen() throws Exception {
        Status before = cluster.status();
        first.run("exec 3<>/mnt/shared; cat old >&3");
        assertThat(cluster.clients().of(first).delegations()).isEqualTo(1);
        assertThat(second.run("stat -c %s /mnt/shared")).isEqualTo(Integer.toString(FILE_BYTES));
        cluster.awaitCallback("CB_GETATTR", before);
        first.run("exec 3>&-");
        second.run("cmp /mnt/shared old");
        cluster.awaitCallback("CB_RECALL", before);

        // The size stays, so only the change attribute can tell the reader that its pages are old.
        second.run("copy new /mnt/shared conv=notrunc");
        first.run("cmp /mnt/shared new; copy old /mnt/shared conv=notrunc");
        second.run("cmp /mnt/shared old");

        // Under a read delegation an open asks the server nothing, so only a recall keeps it right.
        first.run("copy old /mnt/cached");
        second.run("exec 3</mnt/cached; cmp /mnt/cached old");
        assertThat(cluster.clients().of(second).delegations()).isEqualTo(1);
        before = cluster.status();
        first.run("copy new /mnt/cached conv=notrunc");
        second.run("cmp /mnt/cached new; exec 3<&-");
        cluster.awaitCallback("CB_RECALL", before);
    }

    private void locksExcludeEachOther() throws Exception {
        // The first lock is taken under a write delegation, so the server hears of it only in the recall.
        first.run("exec 3<>/mnt/locked; flock -n 3");
        second.run("exec 3<>/mnt/locked");
        assertThat(second.run("try_flock -s 3; program range_lock 3 write 5 1")).isEqualTo("refused\nrefused");

        first.run("flock -u 3; flock -n -s 3");
        assertThat(second.run("try_flock -x 3; try_flock -s 3; flock -u 3")).isEqualTo("refused\ngranted");

        assertThat(first.run("flock -u 3; program range_lock 3 write 100 100")).isEqualTo("granted");
        assertThat(second.run("try_flock -x 3; program range_lock 3 read 199 1; program range_lock 3 write 200 0"))
                .isEqualTo("refused\nrefused\ngranted");
        first.run("program range_lock 3 unlock 140 20");
        assertThat(second.run("program range_lock 3 write 140 21; program range_lock 3 write 140 20"))
                .isEqualTo("refused\ngranted");

        first.run("exec 3>&-");
        assertThat(second.run("program range_lock 3 write 0 0; exec 3>&-")).isEqualTo("granted");
    }

    private void aWaiterIsWoken() throws Exception {
        Status before = cluster.status();
        first.run("exec 3>/mnt/awaited; flock -n 3");
        second.run("""
                exec 3<>/mnt/awaited
                refusals=$(errors LOCK)
                flock 3 & waiter=$!
                until (($(errors LOCK) > refusals)); do sleep 0.1; done
                """);
        first.run("echo handed over >&3; flock -u 3");
        assertThat(second.run("wait $waiter; cat <&3; exec 3>&-")).isEqualTo("handed over");
        first.run("exec 3>&-");
        cluster.awaitCallback("CB_NOTIFY_LOCK", before);
    }

    private void aRemovedFileLastsUntilItIsClosed() throws Exception {
        DataFiles data = cluster.dataFiles(
                first.report("copy old /mnt/removed; report_id removed").fileId("removed"));
        second.run("exec 3</mnt/removed 4>>/mnt/removed");
        first.run("rm /mnt/removed");
        second.run("cat new >&4; exec 4>&-; echo 1 >/proc/sys/vm/drop_caches; cmp - <(cat old new) <&3");
        assertThat(data.paths()).isNotEmpty();
        second.run("exec 3<&-");
        cluster.awaitThat("the removed file's data is gone", () -> data.paths().isEmpty());
    }

    private void truncationReachesTheHolderOfALayout() throws Exception {
        first.run("exec 3>/mnt/cut; put_synced old 3");
        assertThat(cluster.clients().of(first).layouts()).isPositive();
        Status before = cluster.status();
        second.run("truncate -s 1000 /mnt/cut");
        cluster.awaitCallback("CB_LAYOUTRECALL", before);

        // The writer goes on at its old offset, which leaves a hole where its bytes were.
        first.run("cat new >&3; exec 3>&-");
        rig.runOnHost("head -c 1000 old >cut; truncate -r old cut; cat new >>cut");
        second.run("cmp /mnt/cut cut");
    }

    private void aNewModeBindsOnlyNewOpens() throws Exception {
        first.run("""
                install -m 666 /dev/null /mnt/private
                mkfifo -m 666 $TMPDIR/pipe
                as_user 1001 dd if=$TMPDIR/pipe of=/mnt/private bs=1M oflag=sync status=none & writer=$!
                exec 3>$TMPDIR/pipe
                head -c 200000 old >&3
                """);
        assertThat(cluster.clients().of(first).layouts()).isPositive();
        second.run("chmod 600 /mnt/private");
        first.run("""
                head -c 400000 old | tail -c 200000 >&3
                exec 3>&-
                wait $writer
                refused 'Permission denied' as_user 1001 cat /mnt/private
                """);
        second.run("head -c 400000 old | cmp /mnt/private -");
    }

    private void bothInsertIntoOneDatabase() throws Exception {
        String inserts = "program insert_rows /mnt/db %d " + ROWS_EACH;
        first.start(inserts.formatted(0));
        second.run(inserts.formatted(1));
        first.finish();
        String check = "sqlite3 /mnt/db 'pragma integrity_check' 'select count(*) from rows group by who'";
        assertThat(first.run(check)).isEqualTo("ok\n%d\n%d", ROWS_EACH, ROWS_EACH);
        assertThat(second.run(check)).isEqualTo("ok\n%d\n%d", ROWS_EACH, ROWS_EACH);
    }

    private void revokingAClientFreesItsLock() throws Exception {
        first.run("exec 3>/mnt/revoked; flock -n 3");
        assertThat(second.run("exec 3>>/mnt/revoked; try_flock 3")).isEqualTo("refused");
        Client holder = cluster.clients().of(first);
        assertThat(holder.state()).isEqualTo("active");
        assertThat(holder.opens()).isPositive();
        assertThat(holder.locks()).isEqualTo(1);
        assertThat(cluster.clients().of(second).locks()).isZero();

        cluster.admin("clients", "revoke", holder.id());
        assertThat(second.run("try_flock 3; echo mine >&3; exec 3>&-")).isEqualTo("granted");
        first.run("refused 'Input/output error' put_synced old 3");
        assertThat(first.run("cat /mnt/revoked")).isEqualTo("mine");
    }
}

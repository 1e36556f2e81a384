package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Kernel.LINUX_6_12;
import static java.nio.charset.StandardCharsets.UTF_16;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Cluster;
import io.pnfsd.it.rig.DataFiles;
import io.pnfsd.it.rig.Kernel;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Partition;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import io.pnfsd.it.rig.Shell;
import io.pnfsd.it.rig.Traffic;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

/** A kernel gets what the exports file and the mode bits allow, and no more. */
@LongRunning
class ExportsIT {
    private static final String EXPORTS = Cluster.OPEN_EXPORT + """
            /readonly 192.0.2.0/24(no_root_squash)
            /squashed 192.0.2.0/24(rw)
            /upper    192.0.2.128/25(rw)
            """;

    /** With a version given, mount does not go on to try NFSv3 after a refusal. */
    private static final String FUNCTIONS = """
            attach() { mount -t nfs -o "vers=4.1,retry=0${2:+,$2}" "$mds:$1" /mnt; }
            turned_away() { refused 'access denied|not permitted|No such file' attach "$@"; }
            list_root() { attach /; report root "$(ls /mnt | xargs)"; umount /mnt; }
            """;

    private static final String HOSTS = """
            127.0.0.1 localhost
            192.0.2.100 alpha
            192.0.2.101 beta beta.lab.test
            192.0.2.102 gamma
            """;

    private static final String BOTH_DIALECTS = """
            V4: /srv/nfs -sec=sys
            /srv/nfs/linux @crew(ro) *.lab.test(rw,all_squash,anonuid=7,anongid=8) alpha(rw,no_root_squash)
            /bsd -ro -network 192.0.2.0/24
            /bsd -mapall=501:20 -network 192.0.2.100 -mask 255.255.255.254
            /bsd -maproot=keeper alpha
            /trap gamma(rw) alpha (rw)
            /kerberos alpha(rw,sec=krb5) 192.0.2.0/24(rw)
            """;

    /** A line for each of alpha, beta and gamma. Where root can write, it has the owner of root's new file. */
    private static final String AT_FIRST = """
            linux=0:0 bsd=40:41 trap=ro kerberos=none new=none
            linux=7:8 bsd=501:20 trap=none kerberos=65534:65534 new=none
            linux=ro bsd=ro trap=65534:65534 kerberos=65534:65534 new=none
            """;

    private static final String CHANGED = """
            /srv/nfs *(ro,fsid=0,crossmnt)
            /srv/nfs/linux -ro alpha *.lab.test(rw) gamma(rw,no_root_squash)
            /trap /new -alldirs crew
            """;

    /** By now beta has no name, and is all of the netgroup. */
    private static final String ONCE_CHANGED = """
            linux=ro bsd=none trap=none kerberos=none new=none
            linux=none bsd=none trap=65534:65534 kerberos=none new=65534:65534
            linux=0:0 bsd=none trap=none kerberos=none new=none
            """;

    private static final String SURVEY = """
            for volume in linux bsd trap kerberos new; do
                if ! said=$(attach /$volume 2>&1); then
                    [[ $said =~ 'access denied'|'No such file' ]]
                    printf '%s=none ' $volume
                    continue
                fi
                if said=$(mktemp -p /mnt 2>&1); then
                    printf '%s=%s ' $volume "$(stat -c %u:%g "$said")"
                else
                    [[ $said =~ 'Read-only file system' ]]
                    printf '%s=ro ' $volume
                fi
                umount /mnt
            done
            """;

    private static final int PIECE = 64 * 1024;

    /** In each volume, one descriptor reads a file and another overwrites a second. Each stops halfway. */
    private static final String HOLD_FILES = """
            piece() { dd bs=64K count=1 status=none "$@"; }
            for volume in data mirrored; do
                mkdir /run/$volume
                mount -t nfs $mds:/$volume /run/$volume
                cp early /run/$volume/read
                cp early /run/$volume/written
                report $volume "$(stat -c %i /run/$volume/written)"
            done
            report layouts "$(grep -oP 'pnfs=\\K[^,]+' /proc/self/mountstats | xargs)"
            exec 3</run/data/read 4</run/mirrored/read 5<>/run/data/written 6<>/run/mirrored/written 7</run/mirrored/read
            for fd in 3 4; do piece iflag=direct <&$fd | cmp - <(piece if=early); done
            for fd in 5 6; do piece if=early oflag=direct >&$fd; done
            """;

    /** Each call fails on a DS, and then waits for the MDS. */
    private static final String TRY_HELD_FILES = """
            pids=
            attempt() {
                local before=$(errors $1)
                refused 'Permission denied' eval "$2" &
                pids+=" $!"
                until [ "$(errors $1)" -gt $before ]; do sleep 0.1; done
            }
            attempt READ 'piece iflag=direct <&3 >>/run/read'
            attempt READ 'piece iflag=direct <&4 >>/run/read'
            attempt WRITE 'piece if=late oflag=direct >&5'
            attempt WRITE 'piece if=late oflag=direct >&6'
            """;

    @RegisterExtension
    final Rig rig = new Rig();

    @Test
    void optionsAndModesLimitWhatAUserMayDo() throws Exception {
        rig.clusterExporting(EXPORTS).start();

        Report report = rig.run(LINUX_6_1, FUNCTIONS + """
                attach /readonly
                ls /mnt
                refused 'Read-only file system' touch /mnt/file
                refused 'Read-only file system' mkdir /mnt/directory
                umount /mnt

                attach /squashed
                report volume-root "$(stat -c '%a %u' /mnt)"
                echo squashed >/mnt/file
                report squashed "$(stat -c %u:%g /mnt/file)"
                refused 'not permitted' chown 1001 /mnt/file
                as_user 1001 sh -c 'umask 077; echo mine >/mnt/private'
                refused 'Permission denied' cat /mnt/private
                umount /mnt

                attach /data
                touch /mnt/file
                report unsquashed "$(stat -c %u:%g /mnt/file)"
                as_user 1001 sh -ec 'cd /mnt; echo ours >public; mkdir home; umask 077; echo mine >private'
                report owner-reads "$(as_user 1001 cat /mnt/private)"
                report root-reads "$(cat /mnt/private)"
                report other-reads "$(as_user 1002 cat /mnt/public)"
                refused 'Permission denied' as_user 1002 cat /mnt/private
                refused 'Permission denied' as_user 1002 sh -c 'echo theirs >>/mnt/public'
                refused 'Permission denied' as_user 1002 touch /mnt/home/file
                refused 'not permitted' as_user 1002 chmod 666 /mnt/private
                refused 'not permitted' as_user 1002 rm -f /mnt/public
                umount /mnt
                """);

        assertThat(report.get("volume-root")).isEqualTo("1777 0");
        assertThat(report.get("squashed")).isEqualTo("65534:65534");
        assertThat(report.get("unsquashed")).isEqualTo("0:0");
        assertThat(report.get("owner-reads")).isEqualTo("mine");
        assertThat(report.get("root-reads")).isEqualTo("mine");
        assertThat(report.get("other-reads")).isEqualTo("ours");
    }

    @ParameterizedTest
    @CsvSource({"LINUX_6_1, /data", "LINUX_6_12, /srv/share"})
    void aLoneRootIsTheServersRootAndKeepsItsPath(Kernel kernel, String path) throws Exception {
        rig.clusterExporting(path + " 192.0.2.0/24(rw,fsid=0,insecure,no_root_squash)")
                .start();

        Report report = rig.run(kernel, FUNCTIONS + "path=" + path + "\n" + """
                first=$(cut -d / -f 2 <<<$path)
                attach /
                mkdir /mnt/claim
                echo text >/mnt/claim/file
                # The first name of the path must not lead a program to the volume.
                rm -rf /mnt/$first/*
                test ! -e /mnt/$first
                test ! -L /mnt/$first
                umount /mnt

                attach /claim
                report folder "$(ls /mnt)"
                umount /mnt

                mkdir /run/{1,2,3,4}
                for i in 1 2 3 4; do mount -t nfs -o vers=4.2,retry=0 $mds:$path/claim /run/$i & done
                wait
                report together "$(cat /run/{1,2,3,4}/file | xargs)"
                umount /run/{1,2,3,4}

                attach $path
                test ! -L /mnt/$first
                report whole "$(ls -A /mnt)"
                umount /mnt

                attach /
                test ! -e /mnt/$first
                refused 'Permission denied' as_user 1000 mkdir /mnt/$first
                mkdir /mnt/$first
                report own "$(ls /mnt | xargs)/$(ls /mnt/$first)"
                umount /mnt
                """);

        assertThat(report.get("folder")).isEqualTo("file");
        assertThat(report.get("together")).isEqualTo("text text text text");
        assertThat(report.get("whole")).isEqualTo("claim");
        assertThat(report.get("own")).isEqualTo("claim " + Path.of(path).getName(0) + "/");
    }

    @Test
    void addressAndPortDecideWhoMayMount() throws Exception {
        rig.clusterExporting(EXPORTS).start();

        Report lower = rig.run(LINUX_6_1, FUNCTIONS + """
                turned_away /upper
                list_root
                """);
        assertThat(lower.get("root")).isEqualTo("data readonly squashed");

        Report upper = rig.bootAt(150, LINUX_6_1, FUNCTIONS + """
                attach /upper
                umount /mnt
                list_root
                """).finish();
        assertThat(upper.get("root")).isEqualTo("data readonly squashed upper");

        // A boot of its own, as a kernel's mounts of one server share a connection, and so a port.
        rig.run(LINUX_6_1, FUNCTIONS + """
                turned_away /squashed noresvport
                attach /data noresvport
                touch /mnt/file
                umount /mnt
                """);
    }

    @Test
    void eachDialectGivesEachAddressItsAccessBeforeAndAfterReloads() throws Exception {
        Cluster cluster = rig.clusterExporting(BOTH_DIALECTS);
        Path etc = Files.createDirectory(rig.work("etc"));
        Files.writeString(
                etc.resolve("nsswitch.conf"), "hosts: files dns\nnetgroup: files\npasswd: files\ngroup: files\n");
        Files.writeString(etc.resolve("resolv.conf"), "nameserver 127.0.0.1\n");
        Files.writeString(etc.resolve("hosts"), HOSTS);
        Files.writeString(etc.resolve("netgroup"), "crew deck\ndeck (gamma,,) (,,)\n");
        Files.writeString(etc.resolve("passwd"), "root:x:0:0::/:\nkeeper:x:40:41::/:\n");
        cluster.mds().overlayEtc(etc);
        List<Shell> clients = List.of(rig.shell(LINUX_6_1), rig.shell(LINUX_6_1), rig.shell(LINUX_6_1));
        Shell alpha = clients.get(0);
        cluster.start();

        assertThat(survey(clients)).isEqualTo(AT_FIRST);
        assertThat(alpha.run("""
                mkdir /run/held; mount -t nfs -o vers=4.1 $mds:/srv/nfs/linux /run/held; echo kept >/run/held/file
                attach /bsd; echo hidden >/mnt/file; umount /mnt
                attach /linux; cat /mnt/file; umount /mnt
                attach /; ls /mnt | xargs; umount /mnt
                """)).isEqualTo("kept\nbsd linux trap");
        // No name server runs here, and an address that it should have named is not taken for one without a name.
        assertThat(cluster.adminFailure("exports", "list", "--client", "192.0.2.77"))
                .contains("cannot look up the name of 192.0.2.77");

        Files.writeString(etc.resolve("nsswitch.conf"), "hosts: files\nnetgroup: files\npasswd: files\ngroup: files\n");
        Files.writeString(etc.resolve("hosts"), HOSTS.replace("192.0.2.101 beta beta.lab.test\n", ""));
        Files.writeString(etc.resolve("netgroup"), "crew (192.0.2.101,,)\n");
        Files.writeString(cluster.exportsFile(), CHANGED);
        cluster.mds().hangUp();
        cluster.awaitThat("it has reloaded", () -> cluster.mds().log().contains("1 volume added, 2 changed, 2 hidden"));
        assertThat(survey(clients)).isEqualTo(ONCE_CHANGED);
        assertThat(alpha.run("refused 'Read-only file system' touch /run/held/other; cat /run/held/file"))
                .isEqualTo("kept");

        Files.writeString(cluster.exportsFile(), BOTH_DIALECTS + "/broken *(wr)\n");
        cluster.mds().hangUp();
        cluster.awaitThat("it has refused the file", () -> cluster.mds().log().contains("exports:8: unknown option"));
        assertThat(cluster.adminFailure("exports", "reload"))
                .contains("stay as they were", "exports:8: unknown option");
        assertThat(survey(clients)).isEqualTo(ONCE_CHANGED);

        Files.writeString(etc.resolve("hosts"), HOSTS);
        Files.writeString(etc.resolve("netgroup"), "crew (gamma,,)\n");
        Files.writeString(cluster.exportsFile(), BOTH_DIALECTS.replace("\n", "\r\n"), UTF_16);
        assertThat(cluster.admin("exports", "reload")).contains("2 volumes added, 2 changed, 1 hidden");
        assertThat(survey(clients)).isEqualTo(AT_FIRST);
        assertThat(alpha.run("touch /run/held/other; attach /bsd; cat /mnt/file"))
                .isEqualTo("hidden");
    }

    /** The client is cut off from the MDS, so it keeps its layouts, and only the DSs can have refused it. */
    @Test
    void aReloadEndsTheUseOfLayoutsThatAClientHolds() throws Exception {
        Shell client = rig.shell(LINUX_6_12);
        Cluster cluster = rig.clusterExporting(Cluster.OPEN_EXPORT + "/mirrored -maproot=0:0 192.0.2.100\n");
        cluster.mds().set("--lease", "600"); // Or its end could be what fences the client.
        cluster.start();
        cluster.admin("mirror", "set", "/mirrored", "2");
        Path early = rig.randomFile("early", 2 * PIECE);
        Path late = rig.randomFile("late", PIECE);

        Traffic traffic = Traffic.count(cluster);
        Report held = client.report(HOLD_FILES);
        assertThat(held.get("layouts")).isEqualTo("LAYOUT_NFSV4_1_FILES LAYOUT_FLEX_FILES");
        assertThat(traffic.proxiedBytes()).isZero();

        Partition partition = Partition.between(client, cluster.mds());
        try (partition) {
            Files.writeString(cluster.exportsFile(), "/data 192.0.2.101(rw)\n/mirrored -maproot=0:0 192.0.2.101\n");
            assertThat(cluster.admin("exports", "reload"))
                    .isEqualToIgnoringNewLines("reloaded the exports: 0 volumes added, 2 changed, 0 hidden");
            cluster.reloadEverywhere();
            client.run(TRY_HELD_FILES);
        }
        client.run("""
                for pid in $pids; do wait $pid; done
                [ ! -s /run/read ]
                echo 3 >/proc/sys/vm/drop_caches
                refused 'Permission denied' eval 'piece <&7'
                """);

        DataFiles plain = cluster.dataFiles(Long.parseLong(held.get("data")));
        DataFiles mirrored = cluster.dataFiles(Long.parseLong(held.get("mirrored")));
        assertThat(plain.blocksOf(early)).isEqualTo(2 * PIECE / 4096);
        assertThat(mirrored.blocksOf(early)).isEqualTo(2 * 2 * PIECE / 4096);
        assertThat(plain.blocksOf(late) + mirrored.blocksOf(late)).isZero();
    }

    private static String survey(List<Shell> clients) throws IOException {
        for (Shell client : clients) {
            client.start(FUNCTIONS + SURVEY);
        }
        StringBuilder lines = new StringBuilder();
        for (Shell client : clients) {
            lines.append(client.finish()).append('\n');
        }
        return lines.toString();
    }
}

package io.pnfsd.it;

import static io.pnfsd.it.rig.Kernel.LINUX_6_1;
import static io.pnfsd.it.rig.Rig.MIB;
import static org.assertj.core.api.Assertions.assertThat;

import io.pnfsd.it.rig.Layout;
import io.pnfsd.it.rig.LongRunning;
import io.pnfsd.it.rig.Report;
import io.pnfsd.it.rig.Rig;
import java.util.List;
import org.junit.jupiter.api.extension.RegisterExtension;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.EnumSource;

/** Git leans on exclusive creates, renames, links, read-only files and mmap, and checks every byte itself. */
@LongRunning
class GitIT {
    private static final int COMMITS = 10;
    private static final int FILES_PER_COMMIT = 20;

    /** Keeps the settings of whoever runs the tests out. */
    private static final String PLAIN_GIT = "export GIT_CONFIG_GLOBAL=/dev/null GIT_CONFIG_NOSYSTEM=1\n";

    @RegisterExtension
    final Rig rig = new Rig();

    @ParameterizedTest(name = "{0}")
    @EnumSource
    void aCloneIsClean(Layout layout) throws Exception {
        rig.cluster("--layout", layout.option()).withParallelWrites().start();
        String head = makeRepository();

        // A local clone copies each loose object; the other kind receives a pack and indexes it.
        Report report = rig.run(LINUX_6_1, PLAIN_GIT + """
                mount_data
                git clone -q origin /mnt/loose
                git clone -q --no-local origin /mnt/packed
                umount /mnt
                mount_data
                for clone in loose packed; do
                    git -C /mnt/$clone fsck --full --strict >>complaints 2>&1 || { cat complaints; false; }
                    git -C /mnt/$clone status --porcelain >>complaints
                    report $clone "$(git -C /mnt/$clone rev-parse HEAD)"
                    diff -r -x .git origin /mnt/$clone
                done
                umount /mnt
                """);

        assertThat(rig.work("complaints")).content().isEmpty();
        assertThat(List.of(report.get("loose"), report.get("packed"))).containsOnly(head);
        assertThat(report.get("layout")).isEqualTo(layout.driver());
    }

    /** Returns its head. Later commits replace some files, so there are more objects than files. */
    private String makeRepository() throws Exception {
        rig.runOnHost(PLAIN_GIT + "git init -q -b main origin");
        rig.randomFile("origin/spans-stripes", 3L * MIB + 1);
        for (int commit = 0; commit < COMMITS; commit++) {
            for (int file = 0; file < FILES_PER_COMMIT; file++) {
                rig.randomFile(
                        "origin/d" + commit % 4 + "/f" + file, rig.random().nextInt(10_000));
            }
            rig.runOnHost(PLAIN_GIT + """
                    git -C origin add .
                    git -C origin -c user.name=Test -c user.email=test@example.com commit -q -m Change
                    """);
        }
        return rig.runOnHost("git -C origin rev-parse HEAD").strip();
    }
}

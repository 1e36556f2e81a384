package io.pnfsd.it.rig;

import java.io.IOException;
import java.nio.file.Path;
import java.time.Duration;
import org.jspecify.annotations.Nullable;

/** User-Mode Linux 6.1 does not boot on every processor (AMX is known to break it). There, 6.12 does its part. */
final class KernelProbe {
    private static @Nullable Boolean userModeLinuxBoots;

    private KernelProbe() {}

    static synchronized Kernel bootable(Kernel wanted, Path work) throws IOException, InterruptedException {
        if (wanted != Kernel.LINUX_6_1) {
            return wanted;
        }
        Path log = Project.LOGS.resolve(Project.SCRATCH.getFileName() + "-kernel-probe.log");
        if (userModeLinuxBoots == null) {
            Guest probe = new Guest(wanted, 199, work, log, Duration.ofSeconds(60), "true");
            boolean boots = probe.exitStatus() != Guest.DID_NOT_FINISH;
            if (boots) {
                // Any other failure is the rig's, and must not be hidden.
                probe.finish();
            }
            userModeLinuxBoots = boots;
        }
        if (userModeLinuxBoots) {
            return wanted;
        }
        System.err.println("*** WARNING: LINUX 6.1 DOES NOT BOOT ON THIS MACHINE, so 6.12 does its part. See " + log);
        return Kernel.LINUX_6_12;
    }
}

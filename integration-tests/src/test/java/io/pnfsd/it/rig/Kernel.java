package io.pnfsd.it.rig;

/** The stock Debian kernels that a guest can boot. */
public enum Kernel {
    /** User-Mode Linux: the faster one, so the default. */
    LINUX_6_1("6.1"),
    /** Emulated by QEMU. */
    LINUX_6_12("6.12");

    private final String version;

    Kernel(String version) {
        this.version = version;
    }

    String version() {
        return version;
    }
}

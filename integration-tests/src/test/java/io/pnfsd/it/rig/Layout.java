package io.pnfsd.it.rig;

/** The pNFS layout types. */
public enum Layout {
    FILES("files", "LAYOUT_NFSV4_1_FILES"),
    FLEX("flex", "LAYOUT_FLEX_FILES");

    private final String option;
    private final String driver;

    Layout(String option, String driver) {
        this.option = option;
        this.driver = driver;
    }

    /** Its name after {@code --layout} and in {@code status}. */
    public String option() {
        return option;
    }

    /** Its name in a client's {@code /proc/self/mountstats}. */
    public String driver() {
        return driver;
    }
}

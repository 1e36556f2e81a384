package io.pnfsd.it.sim;

/** What a run has, beside clients and the faults of hosts and networks. */
enum Scenario {
    PLAIN,
    SNAPSHOTS,
    RESTORES,

    /** Disks rot, lose writes and go back in time. The seed adds snapshots or restores to some. */
    STORAGE_FAULTS
}

package io.pnfsd.cluster.membership;

/** What the administrator has said of a DS. The names are stored. */
public enum AdminState {
    ENABLED,
    /** It serves, takes nothing new, and its replicas move to other DSs. */
    DRAINING,
    /** It is treated as if it were down. */
    DISABLED,
    /** It will never be used again, and what only it had is given up. */
    FORGOTTEN
}

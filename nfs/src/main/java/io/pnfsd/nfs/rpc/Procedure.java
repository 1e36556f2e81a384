package io.pnfsd.nfs.rpc;

import java.time.Duration;

/** What to call, as whom, and how long to wait for the answer. */
public record Procedure(int program, int version, int number, Credential credential, Duration timeout) {}

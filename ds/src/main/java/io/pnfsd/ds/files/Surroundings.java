package io.pnfsd.ds.files;

import io.pnfsd.cluster.node.Timing;
import io.pnfsd.ds.checksum.ChecksummedDisk;
import io.pnfsd.ds.disk.Disk;
import io.pnfsd.ds.shared.Layers;
import java.util.random.RandomGenerator;

/** What the data files of one DS share. {@code boot} differs after each restart. */
record Surroundings(
        Disk disk,
        ChecksummedDisk verified,
        Ledger ledger,
        Layers layers,
        WriteVerifier verifier,
        Troubles troubles,
        Timing timing,
        RandomGenerator random,
        long boot) {}

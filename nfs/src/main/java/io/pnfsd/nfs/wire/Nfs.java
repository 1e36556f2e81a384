package io.pnfsd.nfs.wire;

/** Numbers that the protocol fixes, and the limits that both kinds of server share. */
public final class Nfs {
    public static final int PROGRAM = 100003;
    public static final int VERSION = 4;
    public static final int COMPOUND = 1;
    public static final int DEFAULT_PORT = 2049;
    public static final int MAX_HANDLE_BYTES = 128;
    public static final int MAX_OPAQUE_BYTES = 1024;

    /** The body of a successful SEQUENCE. */
    public static final int SEQUENCE_RESULT_BYTES = 36;

    /** The most that one READ or WRITE moves, which is also the most that Linux asks for. */
    public static final int MAX_IO_BYTES = 1 << 20;

    /** The largest file that ext4 holds. A data file keeps each byte at the file's own offset. */
    public static final long MAX_FILE_BYTES = (16L << 40) - 4096;

    /** A length that means "to the end of the file". */
    public static final long TO_END = -1;

    public static final int USE_PNFS_MDS = 0x20000;
    public static final int USE_PNFS_DS = 0x40000;

    private Nfs() {}
}

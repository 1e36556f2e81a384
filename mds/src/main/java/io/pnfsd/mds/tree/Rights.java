package io.pnfsd.mds.tree;

import io.pnfsd.mds.inode.Content;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Ownership;
import io.pnfsd.mds.namespace.ExtendedAttributes;

/** The bits of ACCESS. NFSv3 has the first six, and NFSv4.2 all. */
public final class Rights {
    private static final int READ = 0x01;
    public static final int LOOKUP = 0x02;
    private static final int MODIFY = 0x04;
    private static final int EXTEND = 0x08;
    private static final int DELETE = 0x10;
    private static final int EXECUTE = 0x20;
    private static final int XATTR_READ = 0x40;
    private static final int XATTR_WRITE = 0x80;
    private static final int XATTR_LIST = 0x100;

    private Rights() {}

    /** Those that mean something for this type of file. */
    public static int meaningful(Inode inode, boolean withExtendedAttributes) {
        int extended = withExtendedAttributes ? XATTR_READ | XATTR_WRITE | XATTR_LIST : 0;
        return READ | MODIFY | EXTEND | extended | (inode.isDirectory() ? LOOKUP | DELETE : EXECUTE);
    }

    /** {@code takesChanges} is false if the export, or whatever is behind it, is read-only. */
    public static int allowed(Place place, Inode inode, boolean takesChanges) {
        int toChange = Ownership.WRITE | (inode.isDirectory() ? Ownership.EXECUTE : 0);
        // A read-only export does not keep anyone from writing to a device or a FIFO, which is the client's own.
        boolean writable = takesChanges || inode.content() instanceof Content.Special;
        return (inode.allows(place.who(), Ownership.READ) ? READ : 0)
                | (inode.allows(place.who(), Ownership.EXECUTE) ? LOOKUP | EXECUTE : 0)
                | (writable && inode.allows(place.who(), toChange) ? MODIFY | EXTEND | DELETE : 0)
                | (ExtendedAttributes.mayRead(inode, place.who()) ? XATTR_READ : 0)
                | (writable && ExtendedAttributes.mayWrite(inode, place.who()) ? XATTR_WRITE : 0)
                | XATTR_LIST;
    }
}

package io.pnfsd.nrv.directory;

import io.pnfsd.nrv.acl.Acl;
import io.pnfsd.nrv.store.AttributePage;
import io.pnfsd.nrv.store.NrvException;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;

/** Reads extended attributes, in the order of their names. A file system without them has none. */
final class ExtendedAttributes {
    /** The kernel's limit for one value, and for all of a file's names. */
    private static final int MAX_BYTES = 64 << 10;

    private static final byte[] NO_ROOM = {};

    private ExtendedAttributes() {}

    static boolean existOn(Descriptor file) throws NrvException {
        return listed(Linux.listxattr(file.path(), NO_ROOM, 0), file.location()) > 0;
    }

    /** True if it cannot tell, so that the error is that of one file's attributes, and not of the whole listing. */
    static boolean existOn(Descriptor directory, Place entry) {
        long result = Linux.llistxattr(directory.pathOf(entry.name()), NO_ROOM, 0);
        // An entry that has just gone makes its directory outdated.
        return result != 0 && !Linux.failedWith(result, Linux.ENOENT) && !Linux.failedWith(result, Linux.EOPNOTSUPP);
    }

    static Acl aclOf(Descriptor file) throws NrvException {
        if (!existOn(file)) {
            return Acl.NONE;
        }
        byte[] buffer = new byte[MAX_BYTES];
        Acl acl = Acl.NONE;
        for (byte[] name : names(file, buffer)) {
            if (Acl.isHeldIn(name)) {
                acl = acl.and(Acl.of(name, value(file, name, buffer)));
            }
        }
        return acl;
    }

    private static byte[] value(Descriptor file, byte[] name, byte[] buffer) throws NrvException {
        long size =
                Linux.check(Linux.getxattr(file.path(), Linux.string(name), buffer, buffer.length), file.location());
        return Arrays.copyOf(buffer, (int) size);
    }

    private static List<byte[]> names(Descriptor file, byte[] buffer) throws NrvException {
        long length = listed(Linux.listxattr(file.path(), buffer, buffer.length), file.location());
        List<byte[]> names = new ArrayList<>();
        for (int at = 0; at < length; at += names.get(names.size() - 1).length + 1) {
            names.add(Names.terminatedAt(buffer, at));
        }
        names.sort(Arrays::compareUnsigned);
        return names;
    }

    static AttributePage page(Descriptor file, int skip) throws NrvException {
        byte[] buffer = new byte[MAX_BYTES];
        List<byte[]> names = names(file, buffer);
        List<AttributePage.Item> items = new ArrayList<>();
        long pageBytes = 0;
        for (byte[] name : names.subList(Math.min(skip, names.size()), names.size())) {
            byte[] value = value(file, name, buffer);
            pageBytes += name.length + value.length;
            if (pageBytes > AttributePage.MAX_BYTES) {
                return new AttributePage(items, false);
            }
            items.add(new AttributePage.Item(name, value));
        }
        return new AttributePage(items, true);
    }

    private static long listed(long result, Location location) throws NrvException {
        return Linux.failedWith(result, Linux.EOPNOTSUPP) ? 0 : Linux.check(result, location);
    }
}

package io.pnfsd.mds.inode;

import io.pnfsd.mds.inode.Inodes.EntryKey;
import io.pnfsd.mds.store.PackedCache;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.Name;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;

/** How inodes and names lie in their caches. */
final class CacheFormats {
    record OfInodes() implements PackedCache.Format<FileId, Inode> {
        @Override
        public void encode(FileId id, Inode inode, XdrOut out) {
            id.encode(out);
            InodeFormat.encode(inode, out);
        }

        @Override
        public boolean hasKey(FileId id, XdrIn in) {
            return FileId.decode(in).equals(id);
        }

        @Override
        public Inode decode(FileId id, XdrIn in) {
            return InodeFormat.decode(id, in);
        }
    }

    record OfEntries() implements PackedCache.Format<EntryKey, Entry> {
        @Override
        public void encode(EntryKey key, Entry entry, XdrOut out) {
            key.directory().encode(out);
            key.name().encode(out);
            entry.file().encode(out);
            out.putLong(entry.cookie());
        }

        @Override
        public boolean hasKey(EntryKey key, XdrIn in) {
            return FileId.decode(in).equals(key.directory()) && Name.decode(in).equals(key.name());
        }

        @Override
        public Entry decode(EntryKey key, XdrIn in) {
            return new Entry(key.name(), FileId.decode(in), in.getLong());
        }
    }

    private CacheFormats() {}
}

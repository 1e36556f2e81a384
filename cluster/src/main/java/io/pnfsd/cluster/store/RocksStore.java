package io.pnfsd.cluster.store;

import static java.util.Objects.requireNonNull;

import com.google.common.primitives.Longs;
import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.cluster.identity.Durable;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.xdr.XdrException;
import io.pnfsd.nfs.xdr.XdrIn;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Path;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.concurrent.locks.ReadWriteLock;
import java.util.concurrent.locks.ReentrantReadWriteLock;
import java.util.function.Function;
import org.rocksdb.AbstractNativeReference;
import org.rocksdb.BlockBasedTableConfig;
import org.rocksdb.BloomFilter;
import org.rocksdb.Checkpoint;
import org.rocksdb.CompressionType;
import org.rocksdb.InfoLogLevel;
import org.rocksdb.LRUCache;
import org.rocksdb.Options;
import org.rocksdb.ReadOptions;
import org.rocksdb.ReadTier;
import org.rocksdb.RocksDB;
import org.rocksdb.RocksDBException;
import org.rocksdb.RocksIterator;
import org.rocksdb.Slice;
import org.rocksdb.TablePropertiesCollectorFactory;
import org.rocksdb.WriteBatch;
import org.rocksdb.WriteOptions;

/** A {@link Store} in RocksDB, which joins the batches of threads that wait at the same time into one write and one sync. */
final class RocksStore implements DiskStore {
    private interface Access<T> {
        T run() throws RocksDBException;
    }

    private final Path directory;
    private final RocksDB database;
    private final WriteOptions synced = new WriteOptions().setSync(true);
    private final ReadOptions fromMemory = new ReadOptions().setReadTier(ReadTier.BLOCK_CACHE_TIER);
    private final List<AbstractNativeReference> settings;

    /** Using RocksDB after it is closed would crash the JVM. */
    private final ReadWriteLock closing = new ReentrantReadWriteLock();

    private boolean closed;

    private RocksStore(Path directory, RocksDB database, List<AbstractNativeReference> settings) {
        this.directory = directory;
        this.database = database;
        this.settings = settings;
    }

    static DiskStore open(Path directory, boolean mayCreate, long memoryBytes) throws IOException {
        RocksDB.loadLibrary();
        var cache = new LRUCache(memoryBytes);
        var filter = new BloomFilter(10);
        var options = new Options()
                .setCreateIfMissing(mayCreate)
                .setWriteBufferSize(memoryBytes)
                .setTableFormatConfig(
                        new BlockBasedTableConfig().setBlockCache(cache).setFilterPolicy(filter))
                .setCompressionType(CompressionType.LZ4_COMPRESSION)
                .setMergeOperatorName("uint64add")
                .setMaxSuccessiveMerges(64)
                .setAllowFAllocate(false)
                .setMaxOpenFiles(512)
                .setEnableWriteThreadAdaptiveYield(false) // Writers wait for a sync; spinning would only burn CPU.
                .setAllowConcurrentMemtableWrite(false) // Or each writer of a group is woken twice.
                .setMemtableWholeKeyFiltering(true) // Each new name and data file is first looked for, in vain.
                .setMemtablePrefixBloomSizeRatio(0.02)
                .setInfoLogLevel(InfoLogLevel.WARN_LEVEL)
                .setKeepLogFileNum(3);
        // Queues and indexes are scanned from their start, over every deleted key that has not been compacted away.
        var collector = TablePropertiesCollectorFactory.NewCompactOnDeletionCollectorFactory(16_384, 8192, 0);
        options.setTablePropertiesCollectorFactory(List.of(collector));
        DiskStore store;
        try {
            store = new RocksStore(
                    directory, RocksDB.open(options, directory.toString()), List.of(options, filter, cache, collector));
        } catch (RocksDBException e) {
            throw new IOException("cannot open the store in " + directory + ": " + e.getMessage(), e);
        }
        Durable.syncDirectory(requireNonNull(directory.toAbsolutePath().getParent()));
        return store;
    }

    @Override
    public <T> Optional<T> get(byte[] key, Function<XdrIn, T> decoder) {
        return access(
                () -> Optional.ofNullable(database.get(key)).map(XdrIn::of).map(decoder));
    }

    /** Not {@code keyMayExist}, which answers "no" after an error too. */
    @Override
    public boolean isKnownToLack(byte[] key) {
        if (!closing.readLock().tryLock()) {
            return false;
        }
        try {
            return !closed && database.get(fromMemory, key) == null;
        } catch (RocksDBException leftToAnOrdinaryRead) {
            return false;
        } finally {
            closing.readLock().unlock();
        }
    }

    /** RocksDB keeps it little-endian. */
    @Override
    public long sum(byte[] key) {
        return get(key, in -> Long.reverseBytes(in.getLong())).orElse(0L);
    }

    @Override
    public void commit(Batch batch) {
        if (batch.changes().isEmpty()) {
            return;
        }
        access(() -> {
            try (WriteBatch write = new WriteBatch()) {
                for (Batch.Change change : batch.changes()) {
                    addTo(write, change);
                }
                database.write(synced, write);
            }
            return batch;
        });
    }

    private static void addTo(WriteBatch write, Batch.Change change) throws RocksDBException {
        if (change instanceof Batch.Put put) {
            write.put(put.key(), put.value());
        } else if (change instanceof Batch.Add add) {
            write.merge(add.key(), Longs.toByteArray(Long.reverseBytes(add.amount())));
        } else if (change instanceof Batch.DeleteAll all) {
            write.deleteRange(all.key(), successor(all.key()));
        } else {
            write.delete(change.key());
        }
    }

    @Override
    public void scan(byte[] prefix, byte[] from, Visitor visitor) {
        access(() -> {
            try (Slice end = new Slice(successor(prefix));
                    ReadOptions bounded = new ReadOptions().setIterateUpperBound(end);
                    RocksIterator entries = database.newIterator(bounded)) {
                for (entries.seek(from); entries.isValid(); entries.next()) {
                    XdrIn key = XdrIn.of(entries.key());
                    key.skip(Integer.BYTES);
                    if (!visitor.visit(key, XdrIn.of(entries.value()))) {
                        break;
                    }
                }
                entries.status();
            }
            return visitor;
        });
    }

    @Override
    public void checkpoint(Path target) {
        access(() -> {
            try (Checkpoint checkpoint = Checkpoint.create(database)) {
                checkpoint.createCheckpoint(target.toString());
            }
            return target;
        });
    }

    /** The first key after all that start with {@code prefix}. A table's number keeps it from being all ones. */
    private static byte[] successor(byte[] prefix) {
        int length = prefix.length;
        while (prefix[length - 1] == -1) {
            length--;
        }
        byte[] next = Arrays.copyOf(prefix, length);
        next[length - 1]++;
        return next;
    }

    @CanIgnoreReturnValue
    private <T> T access(Access<T> access) {
        Blocking.ahead();
        closing.readLock().lock();
        try {
            if (closed) {
                throw new UncheckedIOException(new IOException("the store in " + directory + " is closed"));
            }
            return access.run();
        } catch (RocksDBException | XdrException e) {
            throw new UncheckedIOException(
                    new IOException("the store in " + directory + " failed: " + e.getMessage(), e));
        } finally {
            closing.readLock().unlock();
        }
    }

    @Override
    public void close() {
        closing.writeLock().lock();
        try {
            closed = true;
            database.close();
            synced.close();
            fromMemory.close();
            settings.forEach(AbstractNativeReference::close);
        } finally {
            closing.writeLock().unlock();
        }
    }
}

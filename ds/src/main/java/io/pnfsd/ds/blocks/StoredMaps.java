package io.pnfsd.ds.blocks;

import io.pnfsd.cluster.store.Batch;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.layout.Stripes;
import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.wire.Times;
import io.pnfsd.nfs.xdr.XdrOut;
import java.time.Instant;
import java.util.List;
import java.util.function.Consumer;
import org.roaringbitmap.RoaringBitmap;

/** How block maps are stored: a header for each claim, and a Roaring bitmap for each page that has an ABSENT block. */
public record StoredMaps(Store store) {
    private static final char CLAIMS = 'c';
    private static final char PAGES = 'p';

    public BlockMap load(DataFileId id) {
        BlockMap map = new BlockMap();
        byte[] claims = Store.key(CLAIMS, id::encode);
        store.scan(claims, claims, (key, value) -> {
            DataFileId.decode(key);
            Column column = new Column(new Stripes(value.getInt(), value.getInt()), value.getInt());
            map.column = column;
            map.written = Times.decode(value);
            Claim claim = new Claim(key.getLong(), column, Supply.decode(value));
            claim.stored = true;
            return map.claims.add(claim);
        });
        for (Claim claim : map.claims) {
            byte[] pages = key(PAGES, id, claim, out -> {});
            store.scan(pages, pages, (key, value) -> {
                claim.absent.or(Bitmaps.decode(value));
                return true;
            });
        }
        return map;
    }

    /** Adds what has changed to a batch. The result must run once that is committed, before the next call. */
    public Runnable save(DataFileId id, BlockMap map, Batch batch) {
        synchronized (map) {
            if (!map.needsSave()) {
                return () -> {};
            }

            for (Claim claim : map.claims) {
                claim.savingPages.or(claim.stalePages);
                claim.stalePages.clear();
                addTo(batch, id, claim, map.written);
            }
            List<Claim> finished =
                    map.claims.stream().filter(claim -> claim.finished).toList();
            List<Claim> all = map.claims();
            long version = map.version;
            return () -> {
                all.forEach(claim -> claim.stored = true);
                saved(map, version, finished);
            };
        }
    }

    private static void addTo(Batch batch, DataFileId id, Claim claim, Instant written) {
        byte[] header = key(CLAIMS, id, claim, out -> {});
        if (claim.finished) {
            batch.delete(header);
        } else {
            batch.put(header, out -> {
                Stripes stripes = claim.column().stripes();
                Times.encode(
                        written,
                        out.putInt(stripes.unitBytes())
                                .putInt(stripes.width())
                                .putInt(claim.column().index()));
                claim.supply().encode(out);
            });
        }
        for (int page : claim.savingPages) {
            byte[] key = key(PAGES, id, claim, out -> out.putInt(page));
            RoaringBitmap blocks = claim.durablePage(page);
            if (blocks.isEmpty()) {
                batch.delete(key);
            } else {
                batch.put(key, out -> Bitmaps.encode(blocks, out));
            }
        }
    }

    private static void saved(BlockMap map, long version, List<Claim> finished) {
        synchronized (map) {
            map.claims.forEach(claim -> claim.savingPages.clear());
            map.savedVersion = version;
            map.claims.removeAll(finished);
            if (map.claims.isEmpty()) {
                map.column = null;
                map.savedVersion = map.version;
            }
        }
    }

    private static byte[] key(char table, DataFileId id, Claim claim, Consumer<XdrOut> rest) {
        return Store.key(table, out -> {
            id.encode(out);
            rest.accept(out.putLong(claim.key));
        });
    }
}

package io.pnfsd.ds.blocks;

import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.ByteBuffer;
import org.roaringbitmap.RoaringBitmap;

/** How Roaring bitmaps are stored. */
public final class Bitmaps {
    private Bitmaps() {}

    public static void encode(RoaringBitmap bitmap, XdrOut out) {
        bitmap.runOptimize();
        ByteBuffer bytes = ByteBuffer.allocate(bitmap.serializedSizeInBytes());
        bitmap.serialize(bytes);
        out.putOpaque(bytes.array());
    }

    public static RoaringBitmap decode(XdrIn in) {
        RoaringBitmap bitmap = new RoaringBitmap();
        try {
            bitmap.deserialize(ByteBuffer.wrap(in.getOpaque(in.remaining())));
        } catch (IOException e) {
            throw new UncheckedIOException("a stored bitmap is damaged", e);
        }
        return bitmap;
    }
}

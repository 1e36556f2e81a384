package io.pnfsd.nrv.wire;

import io.netty.buffer.ByteBuf;
import io.netty.buffer.Unpooled;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.StoreError;
import java.nio.ByteOrder;
import org.jspecify.annotations.Nullable;

/** Appends the fields of one message to a buffer, in one byte order. */
public final class WireWriter {
    private final ByteBuf buffer;
    private final boolean swap;
    private ByteBuf payload = Unpooled.EMPTY_BUFFER;

    WireWriter(ByteBuf buffer, ByteOrder order) {
        this.buffer = buffer;
        this.swap = order.equals(ByteOrder.LITTLE_ENDIAN);
    }

    WireWriter u8(int value) {
        buffer.writeByte(value);
        return this;
    }

    WireWriter bool(boolean value) {
        return u8(value ? 1 : 0);
    }

    WireWriter u32(int value) {
        buffer.writeInt(swap ? Integer.reverseBytes(value) : value);
        return this;
    }

    WireWriter u64(long value) {
        buffer.writeLong(swap ? Long.reverseBytes(value) : value);
        return this;
    }

    WireWriter raw(byte[] bytes) {
        buffer.writeBytes(bytes);
        return this;
    }

    <T> WireWriter put(Codec<T> codec, T value) throws NrvException {
        codec.writing().write(this, value);
        return this;
    }

    <T> WireWriter optional(Codec<T> codec, @Nullable T value) throws NrvException {
        return value == null ? bool(false) : bool(true).put(codec, value);
    }

    /** Ends the message with file data, which is borrowed and not copied. */
    void endWith(ByteBuf data) throws NrvException {
        if (data.readableBytes() > Frames.MAX_DATA_BYTES) {
            throw new NrvException(
                    StoreError.INVALID,
                    data.readableBytes() + " bytes of data are over the limit of " + Frames.MAX_DATA_BYTES);
        }
        payload = data;
    }

    ByteBuf payload() {
        return payload;
    }
}

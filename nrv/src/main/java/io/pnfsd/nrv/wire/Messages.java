package io.pnfsd.nrv.wire;

import io.netty.buffer.ByteBuf;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.Snapshot;
import io.pnfsd.nrv.store.StoreChanges.NewAttributes;
import io.pnfsd.nrv.store.StoreChanges.NewFile;
import java.nio.ByteOrder;
import org.jspecify.annotations.Nullable;

/** The bodies of requests and responses for which the store has no type, each with its encoding. */
@SuppressWarnings("ArrayRecordComponent")
public final class Messages {
    public static final int MINOR_VERSION = 1;
    public static final int MAX_VOLUME_NAME_BYTES = 1024;
    public static final int MAX_SNAPSHOT_NAME_BYTES = 255;

    /** The last block at which a request may start. Its bytes, and those that it may ask for, still fit a long. */
    private static final long MAX_BLOCK = 1L << 50;

    private Messages() {}

    /** One round of AUTH. */
    public record Auth(int type, Application application, byte[] data) {
        public static final int HMAC_SHA256 = 1;

        static final Codec<Auth> CODEC = Codec.of(
                (out, it) ->
                        out.u8(it.type).put(Codes.APPLICATION, it.application).put(Fields.AUTH_DATA, it.data),
                in -> new Auth(in.u8(), in.get(Codes.APPLICATION), in.get(Fields.AUTH_DATA)));
    }

    /** How a round of AUTH went. */
    public enum Verdict {
        OK,
        CONTINUE,
        NEED_AUTHENTICATION
    }

    /** The answer to {@link Auth}. */
    public record AuthResult(Verdict verdict, byte[] data) {
        static final Codec<AuthResult> CODEC = Codec.of(
                (out, it) -> out.put(Codes.VERDICT, it.verdict).put(Fields.AUTH_DATA, it.data),
                in -> new AuthResult(in.get(Codes.VERDICT), in.get(Fields.AUTH_DATA)));
    }

    /** What the client speaks. */
    public record Init(int minorVersion, int fileSystemVersion, Application application, ByteOrder order) {
        static final Codec<Init> CODEC = Codec.of(
                (out, it) -> out.u32(it.minorVersion)
                        .u32(it.fileSystemVersion)
                        .put(Codes.APPLICATION, it.application)
                        .put(Codes.ORDER, it.order),
                in -> new Init(in.u32(), in.u32(), in.get(Codes.APPLICATION), in.get(Codes.ORDER)));
    }

    /** What the store speaks. */
    public record InitResult(int highestFileSystemVersion, ByteOrder order) {
        static final Codec<InitResult> CODEC = Codec.of(
                (out, it) -> out.u32(it.highestFileSystemVersion).put(Codes.ORDER, it.order),
                in -> new InitResult(in.u32(), in.get(Codes.ORDER)));
    }

    /** The blocks to read. */
    public record Read(Handle file, long firstBlock, int blocks) {
        static final Codec<Read> CODEC = Codec.of(
                (out, it) -> out.put(Fields.HANDLE, it.file).u64(it.firstBlock).u32(it.blocks),
                in -> new Read(
                        in.get(Fields.HANDLE),
                        in.u64(0, MAX_BLOCK, "the first block"),
                        in.u32(1, Blocks.MAX_PER_CALL, "the count of blocks")));
    }

    /** The snapshot to lock. Without a name it is the default one. */
    public record Lock(
            long fsid,
            boolean checkConfiguration,
            @Nullable String name,
            @Nullable Snapshot expected) {
        static final Codec<Lock> CODEC = Codec.of(
                (out, it) -> out.u64(it.fsid)
                        .bool(it.checkConfiguration)
                        .optional(Fields.SNAPSHOT_NAME, it.name)
                        .optional(Fields.SNAPSHOT, it.expected),
                in -> new Lock(in.u64(), in.bool(), in.optional(Fields.SNAPSHOT_NAME), in.optional(Fields.SNAPSHOT)));
    }

    /** The snapshot to unlock. {@code forGood} says that the client will never ask for it again. */
    public record Unlock(long fsid, long snapshot, boolean forGood) {
        static final Codec<Unlock> CODEC = Codec.of(
                (out, it) -> out.u64(it.fsid).u64(it.snapshot).bool(it.forGood),
                in -> new Unlock(in.u64(), in.u64(), in.bool()));
    }

    /** An empty body. */
    public record Done() {
        static final Codec<Done> CODEC = Codec.of((out, it) -> {}, in -> new Done());
    }

    /** Where a stretch of the holy bitmap starts. */
    public record Stretch(Handle file, long fromBlock) {
        static final Codec<Stretch> CODEC = Codec.of(
                (out, it) -> out.put(Fields.HANDLE, it.file).u64(it.fromBlock),
                in -> new Stretch(in.get(Fields.HANDLE), in.u64(0, MAX_BLOCK, "the cookie")));
    }

    /** A name in a directory. */
    public record Name(Handle directory, byte[] name) {
        static final Codec<Name> CODEC = Codec.of(
                (out, it) -> out.put(Fields.HANDLE, it.directory).put(Fields.FILE_NAME, it.name),
                in -> new Name(in.get(Fields.HANDLE), in.get(Fields.FILE_NAME)));
    }

    /** A page of a directory. */
    public record ReadDirectory(Handle directory, long cookie, int limit) {
        static final Codec<ReadDirectory> CODEC = Codec.of(
                (out, it) -> out.put(Fields.HANDLE, it.directory).u64(it.cookie).u32(it.limit),
                in -> new ReadDirectory(
                        in.get(Fields.HANDLE), in.u64(), in.u32(1, Integer.MAX_VALUE, "the count of names")));
    }

    /** A page of extended attributes. */
    public record GetExtended(Handle file, int skip) {
        static final Codec<GetExtended> CODEC = Codec.of(
                (out, it) -> out.put(Fields.HANDLE, it.file).u32(it.skip),
                in -> new GetExtended(in.get(Fields.HANDLE), in.u32(0, Integer.MAX_VALUE, "the count to skip")));
    }

    /** Neighbouring ranges of one length, to be summed. */
    public record Ranges(Handle file, long firstBlock, int blocksEach, int count) {
        public static final int MAX_COUNT = 4096;

        /** In all ranges together: 64 MiB, which a slow disk still reads before the client gives up. */
        public static final int MAX_BLOCKS = 16_384;

        static final Codec<Ranges> CODEC = Codec.of(
                (out, it) -> out.put(Fields.HANDLE, it.file)
                        .u64(it.firstBlock)
                        .u32(it.blocksEach)
                        .u32(it.count),
                in -> {
                    Handle file = in.get(Fields.HANDLE);
                    long firstBlock = in.u64(0, MAX_BLOCK, "the first block");
                    int each = in.u32(1, MAX_BLOCKS, "the count of blocks");
                    return new Ranges(
                            file,
                            firstBlock,
                            each,
                            in.u32(1, Math.min(MAX_COUNT, MAX_BLOCKS / each), "the count of ranges"));
                });
    }

    /** A file to make. */
    public record Create(Name name, NewFile file) {
        static final Codec<Create> CODEC = Codec.of(
                (out, it) -> out.put(Name.CODEC, it.name).put(Fields.NEW_FILE, it.file),
                in -> new Create(in.get(Name.CODEC), in.get(Fields.NEW_FILE)));
    }

    /** A name to change. */
    public record Rename(Name from, Name to) {
        static final Codec<Rename> CODEC = Codec.of(
                (out, it) -> out.put(Name.CODEC, it.from).put(Name.CODEC, it.to),
                in -> new Rename(in.get(Name.CODEC), in.get(Name.CODEC)));
    }

    /** A further name for a file. */
    public record Link(Handle file, Name name) {
        static final Codec<Link> CODEC = Codec.of(
                (out, it) -> out.put(Fields.HANDLE, it.file).put(Name.CODEC, it.name),
                in -> new Link(in.get(Fields.HANDLE), in.get(Name.CODEC)));
    }

    /** Bytes to write. */
    public record Write(Handle file, long offset, ByteBuf data) {
        static final Codec<Write> CODEC = new Codec<>(
                (out, it) -> out.put(Fields.HANDLE, it.file).u64(it.offset).endWith(it.data),
                in -> new Write(in.get(Fields.HANDLE), in.u64(0, MAX_BLOCK * Blocks.BYTES, "the offset"), in.rest()),
                it -> it.data.release());
    }

    /** Attributes to set. */
    public record SetAttributes(Handle file, NewAttributes attributes) {
        static final Codec<SetAttributes> CODEC = Codec.of(
                (out, it) -> out.put(Fields.HANDLE, it.file).put(Fields.NEW_ATTRIBUTES, it.attributes),
                in -> new SetAttributes(in.get(Fields.HANDLE), in.get(Fields.NEW_ATTRIBUTES)));
    }

    /** An extended attribute to set, or without a value to remove. */
    public record SetExtended(Handle file, byte[] name, byte @Nullable [] value) {
        static final Codec<SetExtended> CODEC = Codec.of(
                (out, it) -> out.put(Fields.HANDLE, it.file)
                        .put(Fields.ANY_NAME, it.name)
                        .optional(Fields.VALUE, it.value),
                in -> new SetExtended(in.get(Fields.HANDLE), in.get(Fields.ANY_NAME), in.optional(Fields.VALUE)));
    }
}

package io.pnfsd.nrv.wire;

import com.google.common.hash.HashCode;
import io.pnfsd.nrv.store.AttributePage;
import io.pnfsd.nrv.store.Blocks;
import io.pnfsd.nrv.store.FileAttributes;
import io.pnfsd.nrv.store.Gaps;
import io.pnfsd.nrv.store.Handle;
import io.pnfsd.nrv.store.Listing;
import io.pnfsd.nrv.store.LockedSnapshot;
import io.pnfsd.nrv.store.Node;
import io.pnfsd.nrv.store.NrvException;
import io.pnfsd.nrv.store.NrvStatus;
import io.pnfsd.nrv.store.Snapshot;
import io.pnfsd.nrv.store.StoreChanges.Change;
import io.pnfsd.nrv.store.StoreChanges.Created;
import io.pnfsd.nrv.store.StoreChanges.Relinked;
import io.pnfsd.nrv.store.StoreChanges.Renamed;
import io.pnfsd.nrv.store.StoreError;
import io.pnfsd.nrv.store.VolumeInfo;
import java.util.List;
import java.util.function.BiPredicate;

/**
 * One operation of NRV, as both ends know it.
 *
 * @param changes whether it changes the volume, so that it needs PFS and must not be sent twice
 * @param check what a client demands of a response beyond its form
 */
public record Operation<Q, R>(
        int number, String name, boolean changes, Codec<Q> request, Codec<R> response, Check<Q, R> check) {
    /** Throws if the response cannot be the answer to the request. */
    public interface Check<Q, R> {
        void verify(Q request, R response) throws NrvException;
    }

    public static final Operation<Messages.Auth, Messages.AuthResult> AUTH =
            query(1, "AUTH", Messages.Auth.CODEC, Messages.AuthResult.CODEC);
    public static final Operation<Messages.Init, Messages.InitResult> INIT =
            query(2, "INIT", Messages.Init.CODEC, Messages.InitResult.CODEC);
    public static final Operation<String, VolumeInfo> VOLINFO =
            query(3, "VOLINFO", Fields.VOLUME_NAME, Fields.VOLUME_INFO);
    public static final Operation<Messages.Read, Blocks> READ =
            query(4, "READ", Messages.Read.CODEC, Fields.BLOCKS).where(Operation::isAllAsked);
    public static final Operation<Messages.Lock, LockedSnapshot> LOCK_PCPI =
            new Operation<>(5, "LOCK_PCPI", false, Messages.Lock.CODEC, Fields.LOCKED, Operation::requireExpected);
    public static final Operation<Messages.Unlock, Messages.Done> UNLOCK_PCPI =
            query(6, "UNLOCK_PCPI", Messages.Unlock.CODEC, Messages.Done.CODEC);
    public static final Operation<Messages.Stretch, Gaps> GET_HOLY_BITMAP = query(
                    7, "GET_HOLY_BITMAP", Messages.Stretch.CODEC, Fields.GAPS)
            .where((asked, gaps) -> gaps.nextBlock() > asked.fromBlock());
    public static final Operation<Messages.Name, Node> LOOKUP = query(8, "LOOKUP", Messages.Name.CODEC, Fields.NODE);
    public static final Operation<Messages.ReadDirectory, Listing> READDIR = query(
                    9, "READDIR", Messages.ReadDirectory.CODEC, Fields.LISTING)
            .where((asked, page) ->
                    page.items().isEmpty() ? page.end() : page.items().size() <= asked.limit());
    public static final Operation<Handle, FileAttributes> GETATTR =
            query(10, "GETATTR", Fields.HANDLE, Fields.ATTRIBUTES);
    public static final Operation<Handle, byte[]> READLINK = query(11, "READLINK", Fields.HANDLE, Fields.TARGET);
    public static final Operation<Messages.GetExtended, AttributePage> GETXATTRS = query(
                    12, "GETXATTRS", Messages.GetExtended.CODEC, Fields.PAGE)
            .where((asked, page) -> page.end() || !page.items().isEmpty());
    public static final Operation<Messages.Ranges, List<HashCode>> CHECKSUMS = query(
                    13, "CHECKSUMS", Messages.Ranges.CODEC, Fields.DIGESTS)
            .where((asked, digests) -> digests.size() == asked.count());

    public static final Operation<Messages.Create, Created> CREATE =
            change(32, "CREATE", Messages.Create.CODEC, Fields.CREATED);
    public static final Operation<Messages.Name, Relinked> REMOVE =
            change(33, "REMOVE", Messages.Name.CODEC, Fields.RELINKED);
    public static final Operation<Messages.Rename, Renamed> RENAME =
            change(34, "RENAME", Messages.Rename.CODEC, Fields.RENAMED);
    public static final Operation<Messages.Link, Relinked> LINK =
            change(35, "LINK", Messages.Link.CODEC, Fields.RELINKED);
    public static final Operation<Messages.Write, Change> WRITE =
            change(36, "WRITE", Messages.Write.CODEC, Fields.CHANGE);
    public static final Operation<Messages.SetAttributes, Change> SETATTR =
            change(37, "SETATTR", Messages.SetAttributes.CODEC, Fields.CHANGE);
    public static final Operation<Messages.SetExtended, Change> SETXATTR =
            change(38, "SETXATTR", Messages.SetExtended.CODEC, Fields.CHANGE);

    private static <Q, R> Operation<Q, R> query(int number, String name, Codec<Q> request, Codec<R> response) {
        return new Operation<>(number, name, false, request, response, (asked, got) -> {});
    }

    private static <Q, R> Operation<Q, R> change(int number, String name, Codec<Q> request, Codec<R> response) {
        return new Operation<>(number, name, true, request, response, (asked, got) -> {});
    }

    private Operation<Q, R> where(BiPredicate<Q, R> fits) {
        return new Operation<>(number, name, changes, request, response, (asked, got) -> {
            if (!fits.test(asked, got)) {
                throw new NrvException(StoreError.IO, "the store's answer to " + name + " does not fit the request");
            }
        });
    }

    private static boolean isAllAsked(Messages.Read asked, Blocks got) {
        int missingBytes = asked.blocks() * Blocks.BYTES - got.data().readableBytes();
        return missingBytes == 0 || (missingBytes > 0 && got.endOfFile());
    }

    private static void requireExpected(Messages.Lock asked, LockedSnapshot got) throws NrvException {
        Snapshot expected = asked.expected();
        if (expected != null && !expected.equals(got.snapshot())) {
            throw new NrvException(
                    NrvStatus.LS,
                    StoreError.CHANGED,
                    "the store has another snapshot now: " + describe(got.snapshot()) + " in place of "
                            + describe(expected));
        }
    }

    private static String describe(Snapshot snapshot) {
        return "id " + Long.toUnsignedString(snapshot.id()) + " of " + snapshot.created() + " at consistency point "
                + snapshot.consistencyPoints();
    }
}

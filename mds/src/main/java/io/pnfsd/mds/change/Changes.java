package io.pnfsd.mds.change;

import com.google.errorprone.annotations.CanIgnoreReturnValue;
import io.pnfsd.mds.inode.Content;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.namespace.AttributeChange;
import io.pnfsd.mds.namespace.ChangeInfo;
import io.pnfsd.mds.namespace.Clearance;
import io.pnfsd.mds.namespace.ExtendedAttributes;
import io.pnfsd.mds.namespace.Namespace;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nfs.rpc.Credential;
import io.pnfsd.nfs.session.Client;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.Name;
import io.pnfsd.nfs.wire.WriteArguments;
import io.pnfsd.nfs.wire.WriteResult;
import java.util.concurrent.CompletableFuture;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Where the changes that clients make to a volume go. Each method checks that {@code who} may make its change. */
public interface Changes {
    /** See {@link Namespace#create}. */
    Namespace.Created create(FileId directory, Name name, Content content, AttributeChange attributes, Credential who);

    /** Like {@link #create}, for OPEN. On an event loop, the result may come later. */
    default CompletableFuture<Namespace.Created> createToOpen(
            Volume volume,
            FileId directory,
            Name name,
            Content.Regular content,
            AttributeChange attributes,
            Credential who,
            boolean soonWritten) {
        return CompletableFuture.completedFuture(create(directory, name, content, attributes, who));
    }

    ChangeInfo link(FileId file, FileId directory, Name name, Credential who);

    /** See {@link Namespace#remove}. */
    ChangeInfo remove(FileId directory, Name name, Credential who, Function<Inode, Clearance> clear);

    Namespace.Renamed rename(
            FileId from, Name oldName, FileId to, Name newName, Credential who, Function<Inode, Clearance> clear);

    @CanIgnoreReturnValue
    ChangeInfo setAttributes(
            Volume volume, FileId file, AttributeChange change, Credential who, @Nullable Client client);

    /** Removes the attribute if {@code value} is null. */
    ChangeInfo setExtendedAttribute(
            FileId file,
            byte[] name,
            byte @Nullable [] value,
            ExtendedAttributes.Precondition precondition,
            Credential who);

    /** The right to write comes with an open, which the caller has checked. */
    WriteResult write(Volume volume, Inode file, WriteArguments write, Credential who, long writer);
}

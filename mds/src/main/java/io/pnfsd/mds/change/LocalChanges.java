package io.pnfsd.mds.change;

import io.pnfsd.mds.data.DataPath;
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

/** The changes to a volume that this cluster keeps itself. */
public record LocalChanges(Namespace namespace, ExtendedAttributes extendedAttributes, DataPath data)
        implements Changes {
    @Override
    public Namespace.Created create(
            FileId directory, Name name, Content content, AttributeChange attributes, Credential who) {
        return namespace.create(directory, name, content, attributes, who);
    }

    @Override
    public CompletableFuture<Namespace.Created> createToOpen(
            Volume volume,
            FileId directory,
            Name name,
            Content.Regular content,
            AttributeChange attributes,
            Credential who,
            boolean soonWritten) {
        return namespace.createAnywhere(
                directory,
                name,
                content,
                attributes,
                who,
                soonWritten ? data.access().headStart(volume) : (transaction, file) -> file);
    }

    @Override
    public ChangeInfo link(FileId file, FileId directory, Name name, Credential who) {
        return namespace.link(file, directory, name, who);
    }

    @Override
    public ChangeInfo remove(FileId directory, Name name, Credential who, Function<Inode, Clearance> clear) {
        return namespace.remove(directory, name, who, clear);
    }

    @Override
    public Namespace.Renamed rename(
            FileId from, Name oldName, FileId to, Name newName, Credential who, Function<Inode, Clearance> clear) {
        return namespace.rename(from, oldName, to, newName, who, clear);
    }

    @Override
    public ChangeInfo setAttributes(
            Volume volume, FileId file, AttributeChange change, Credential who, @Nullable Client client) {
        return data.attributes().set(volume, file, change, who, client);
    }

    @Override
    public ChangeInfo setExtendedAttribute(
            FileId file,
            byte[] name,
            byte @Nullable [] value,
            ExtendedAttributes.Precondition precondition,
            Credential who) {
        return extendedAttributes.change(file, name, value, precondition, who);
    }

    @Override
    public WriteResult write(Volume volume, Inode file, WriteArguments write, Credential who, long writer) {
        data.attributes().beforeWrite(file, who);
        return data.proxy().write(volume, file.id(), write, writer);
    }
}

package io.pnfsd.mds.restore;

import io.pnfsd.cluster.store.Store;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.mds.inode.Backlog;
import io.pnfsd.mds.inode.Content;
import io.pnfsd.mds.inode.Entry;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Moment;
import io.pnfsd.mds.inode.Stamps;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.mds.store.Keys;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.Name;
import io.pnfsd.nrv.store.FileKind;
import io.pnfsd.nrv.store.Listing;
import java.util.HashMap;
import java.util.Map;
import org.jspecify.annotations.Nullable;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Adds names from its origin to one directory, in one transaction. What clients have done to a name always stands. */
final class DirectoryImport {
    /** Where the listing of the origin was when these names were asked for, and what it has said. */
    record Page(long cookie, Listing listing) {}

    private static final Logger LOG = LoggerFactory.getLogger(DirectoryImport.class);

    private final HardLinks hardLinks;
    private final Transaction transaction;
    private final Moment now;
    private final Inode before;
    private final long source;
    private final Map<Long, HardLinks.Awaited> linked = new HashMap<>();
    private Content.Directory content;
    private int links;
    private int unseenSubdirectories;

    private DirectoryImport(HardLinks hardLinks, Transaction transaction, Inode before, Content.Unread unread) {
        this.hardLinks = hardLinks;
        this.transaction = transaction;
        this.before = before;
        now = hardLinks.inodes().now();
        source = unread.origin().source();
        content = before.directory();
        links = before.links();
        unseenSubdirectories = unread.subdirectories();
    }

    /** With a {@code page}, these are the last of its names, and the listing moves past it. */
    static void run(HardLinks hardLinks, FileId directory, Map<Name, Arrival> names, @Nullable Page page) {
        boolean joins = names.values().stream().anyMatch(Arrival::hasOtherNames);
        try (Transaction transaction = hardLinks.inodes().lock(directory, joins ? hardLinks.lock() : directory)) {
            Inode before = hardLinks.inodes().find(directory).orElse(null);
            Content.Unread unread = before == null ? null : before.directory().unread();
            if (before != null && unread != null && (page == null || page.cookie() == unread.cookie())) {
                var work = new DirectoryImport(hardLinks, transaction, before, unread);
                names.forEach(work::add);
                work.finish(unread, page);
                transaction.commit();
            }
        }
    }

    private void add(Name name, Arrival arrival) {
        FileId directory = before.id();
        Store store = hardLinks.store();
        if (store.get(Keys.name(directory, name), in -> true).isPresent()
                || store.get(Keys.removedName(directory, name), in -> true).isPresent()) {
            return;
        }
        boolean isDirectory = arrival.node().attributes().kind() == FileKind.DIRECTORY;
        // A directory is counted when it is listed.
        if (!arrival.isUsable()
                || (arrival.altered()
                        && !(isDirectory && arrival.node().attributes().outdated()))) {
            altered(Printable.of(name.toString())
                    + (arrival.isUsable() ? " is not as it was when the restore began" : " cannot be restored"));
        }
        if (arrival.isUsable()) {
            transaction.putEntry(directory, new Entry(name, fileFor(arrival), content.nextCookie()));
            content = content.plusEntry();
            if (isDirectory && unseenSubdirectories > 0) {
                unseenSubdirectories--;
            } else if (isDirectory) {
                links++;
            }
        }
    }

    private FileId fileFor(Arrival arrival) {
        if (!arrival.hasOtherNames()) {
            return create(arrival).id();
        }
        long originFile = arrival.node().handle().file();
        HardLinks.Awaited known = linked.containsKey(originFile) ? linked.get(originFile) : hardLinks.find(originFile);
        if (known == null || known.unseen() == 0) {
            Inode file = create(arrival);
            known = new HardLinks.Awaited(file.id(), file.links());
        }
        var awaited = new HardLinks.Awaited(known.file(), known.unseen() - 1);
        linked.put(originFile, awaited);
        hardLinks.put(transaction.batch(), originFile, awaited);
        return awaited.file();
    }

    private Inode create(Arrival arrival) {
        return arrival.addTo(
                transaction,
                hardLinks.inodes().newId(hardLinks.volume()),
                before.id().number(),
                source,
                now.change());
    }

    private void finish(Content.Unread unread, @Nullable Page page) {
        if (page == null || !page.listing().end()) {
            content = content.with(new Content.Unread(
                    unread.origin(),
                    page == null ? unread.cookie() : page.listing().cookie(),
                    unseenSubdirectories));
        } else {
            content = content.with(null);
            links -= unseenSubdirectories;
            forgetRemovedNames();
            if (page.listing().outdated()) {
                altered("its list of names is not as it was when the restore began");
            }
        }
        Stamps stamps =
                links == before.links() ? before.stamps() : before.stamps().correctedAt(now);
        transaction.put(new Inode(before.id(), before.ownership(), links, stamps, content));
    }

    private void forgetRemovedNames() {
        byte[] prefix = Keys.removedNames(before.id());
        hardLinks.store().scan(prefix, prefix, (key, value) -> {
            transaction.batch().delete(Keys.removedName(FileId.decode(key), Name.decode(key)));
            return true;
        });
    }

    private void altered(String what) {
        LOG.warn(
                "in the restored directory with inode number {}: {}",
                before.id().number(),
                what);
        Backlog.Tally.ALTERED_FILES.add(transaction.batch(), hardLinks.volume(), 1);
    }
}

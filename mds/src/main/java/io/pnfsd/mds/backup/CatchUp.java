package io.pnfsd.mds.backup;

import static java.util.Objects.requireNonNull;

import com.google.common.collect.Lists;
import com.google.common.primitives.Bytes;
import io.pnfsd.cluster.control.DataCalls;
import io.pnfsd.cluster.control.FillTask;
import io.pnfsd.cluster.control.Inventory;
import io.pnfsd.cluster.control.Order;
import io.pnfsd.cluster.control.Report;
import io.pnfsd.cluster.control.Trace;
import io.pnfsd.cluster.store.Batch;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.layout.Stripes;
import io.pnfsd.mds.data.Forks;
import io.pnfsd.mds.inode.Content;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.inode.Inode;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.inode.Replica;
import io.pnfsd.mds.inode.Storage;
import io.pnfsd.mds.inode.Transaction;
import io.pnfsd.mds.store.Keys;
import io.pnfsd.mds.survey.FileNames;
import io.pnfsd.mds.volume.LiveVolumes;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.wire.FileId;
import java.io.IOException;
import java.time.Clock;
import java.time.Instant;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.HexFormat;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.UUID;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.IntStream;

/** Brings an old copy of the MDS's store up to what the DSs have, so that it is safe to serve from. */
final class CatchUp {
    private static final int FILES_PER_PAGE = 256;
    private static final int ORDER_BYTES_PER_CALL = 512 << 10;

    /** Each naming reads through the volume's entries. */
    private static final int FILES_PER_NAMING = 50_000;

    private static final int IDLE_FILL_TURNS = 3;

    /** For the replicas that have no file on any disk that we see. */
    private static final int SPARE_SERIALS = 1024;

    private static final Pattern DATA_FILE =
            Pattern.compile("data/../([0-7][0-9a-f]{15})\\.[0-9]+(?:\\.([0-9]{1,7}))?(?:-[0-9]+)?");

    private final Store store;
    private final Inodes inodes;
    private final Witnesses witnesses;
    private final Map<Integer, UUID> servers;
    private final Leap leap;
    private final Recovery.Observer observer;
    private final Map<FileId, Recovery.Fate> unnamed = new LinkedHashMap<>();
    private long checked;
    private long nextFileNumber;

    /** {@code servers} are the DSs of the backup that are still there, by their numbers. */
    CatchUp(Store store, Witnesses witnesses, Map<Integer, UUID> servers, Leap leap, Recovery.Observer observer) {
        this.store = store;
        this.witnesses = witnesses;
        this.servers = servers;
        this.leap = leap;
        this.observer = observer;
        inodes = new Inodes(store, Clock.systemUTC());
        nextFileNumber = leap.fileNumber();
    }

    void run() throws IOException {
        leap.requirePast(inodes.newId(0).number(), inodes.tick());
        int serial = Math.max(highestSerial(), inodes.firstSerial()) + SPARE_SERIALS;
        for (int server : servers.keySet()) {
            deliverOrders(server);
        }
        for (Volume volume : LiveVolumes.in(store)) {
            for (List<FileId> page = pageAfter(volume.root());
                    !page.isEmpty();
                    page = pageAfter(page.get(page.size() - 1))) {
                revise(inodes.findPlaced(page), serial);
                if (unnamed.size() >= FILES_PER_NAMING) {
                    name(volume);
                }
            }
            name(volume);
        }
        // What clients held is of files as they were later, so none may reclaim it.
        Batch last = Inodes.skipTo(nextFileNumber, leap.epoch() + 1, serial).deleteAll(Store.key(Keys.CLIENTS));
        inodes.history().skip(last, leap.snapshots());
        store.commit(last);
    }

    /** A new replica must not get the name of a data file that the lost MDS made. */
    private int highestSerial() throws IOException {
        int highest = 0;
        for (UUID server : witnesses.present()) {
            String cursor = "";
            do {
                Inventory page = witnesses.ask(server, DataCalls.INVENTORY, cursor);
                for (Inventory.Item item : page.items()) {
                    Matcher name = DATA_FILE.matcher(item.path());
                    if (name.matches()) {
                        leap.requirePast(HexFormat.fromHexDigitsToLong(name.group(1)), 0);
                        highest = Math.max(highest, name.group(2) == null ? 0 : Integer.parseInt(name.group(2)));
                    }
                }
                cursor = page.next();
            } while (!cursor.isEmpty());
        }
        return highest;
    }

    /** They were committed before the backup, so the lost MDS gave them too. A DS ignores those that it has had. */
    private void deliverOrders(int server) throws IOException {
        // A twin's orders fail until its original has been forked, whose orders may come later.
        for (int before = Integer.MAX_VALUE, failed = deliverOnce(server);
                failed > 0;
                before = failed, failed = deliverOnce(server)) {
            if (failed >= before) {
                throw new IOException("data server " + idOf(server)
                        + " cannot change its data files; see its log, and mend it or give --without");
            }
        }
    }

    /** Returns for how many data files an order has failed. */
    private int deliverOnce(int server) throws IOException {
        Set<DataFileId> failed = new HashSet<>();
        for (byte[] from = Keys.orders(server); ; ) {
            List<Order> orders = new ArrayList<>();
            int[] bytes = {0};
            store.scan(Keys.orders(server), from, (key, value) -> {
                bytes[0] += value.remaining();
                return orders.add(Order.decode(value))
                        && orders.size() < FILES_PER_PAGE
                        && bytes[0] < ORDER_BYTES_PER_CALL;
            });
            if (orders.isEmpty()) {
                return failed.size();
            }
            List<Order> due = orders.stream()
                    .filter(order -> !failed.contains(order.dataFile()))
                    .toList();
            List<Boolean> done = witnesses.ask(idOf(server), DataCalls.OBEY, due);
            IntStream.range(0, due.size())
                    .filter(i -> !done.get(i))
                    .forEach(i -> failed.add(due.get(i).dataFile()));
            from = Bytes.concat(Keys.order(server, orders.get(orders.size() - 1)), new byte[1]);
        }
    }

    private List<FileId> pageAfter(FileId last) {
        List<FileId> page = new ArrayList<>();
        store.scan(
                Keys.inodes(last.volume()),
                Keys.inode(new FileId(last.volume(), last.number() + 1)),
                (key, value) -> page.add(FileId.decode(key)) && page.size() < FILES_PER_PAGE);
        return page;
    }

    private void revise(List<Inode> placed, int serial) throws IOException {
        evict(placed.stream().filter(Inode::isCached).toList());
        List<Inode> files = placed.stream()
                .filter(file -> (file.links() != 0 || inodes.history().readsDataOf(file.id())) && !file.isCached())
                .toList();
        Map<FileId, Hindsight> found = look(files);
        if (fill(found)) {
            found = look(files);
        }
        try (Transaction transaction = inodes.lock(found.keySet())) {
            for (Inode old : files) {
                Hindsight hindsight = requireNonNull(found.get(old.id()));
                Inode file = old;
                if (!hindsight.isAsBackedUp()) {
                    file = hindsight.revised(leap.epoch());
                    if (hindsight.isChanged()
                            && old.links() != Inode.KEEPER
                            && inodes.history().readsDataOf(old.id())) {
                        keepAsLost(transaction, old);
                    }
                    if (hindsight.isLost() || hindsight.isChanged()) {
                        unnamed.put(file.id(), hindsight.isLost() ? Recovery.Fate.LOST : Recovery.Fate.CHANGED);
                    }
                }
                Storage storage = requireNonNull(file.storage());
                transaction.put(
                        file.with(storage.withSerialsAbove(Math.max(serial, storage.lastSerial() + SPARE_SERIALS))));
                if (storage.hasIntent()) {
                    transaction.batch().put(Keys.intent(file.id()), out -> out.putLong(storage.intentSince()));
                } else if (requireNonNull(old.storage()).hasIntent()) {
                    transaction.batch().delete(Keys.intent(file.id()));
                }
            }
            transaction.commit();
        }
        checked += files.size();
        observer.checked(checked);
    }

    /**
     * The lost MDS gave a changed file's old bytes to a keeper that the backup does not know. Its snapshots must not show the
     * new ones, so they get a keeper whose data files are missing. A later page comes to it, and reports it.
     */
    private void keepAsLost(Transaction transaction, Inode old) {
        FileId keeper = old.size() == 0 ? null : new FileId(old.id().volume(), nextFileNumber++);
        if (keeper != null) {
            Storage storage = requireNonNull(old.storage());
            List<Copy> missing = storage.serving().stream()
                    .map(copy -> Copy.unwritten(copy.replica())
                            .with(new Report(true, 0, 0, Instant.EPOCH, 0), true)
                            .with(Copy.Health.BROKEN))
                    .toList();
            transaction.put(Forks.keeper(
                    keeper,
                    old.with(Content.Regular.allHoles(old.size(), 0)),
                    new Storage(storage.stripes(), leap.epoch(), 0, leap.epoch(), 0, storage.lastSerial(), missing)));
        }
        inodes.history().keepData(transaction, old.id(), keeper);
    }

    /** What a cache held is at its origin, whatever has become of it since. */
    private void evict(List<Inode> cached) {
        try (Transaction transaction =
                inodes.lock(cached.stream().map(Inode::id).toList())) {
            for (Inode file : cached) {
                for (Copy copy : requireNonNull(file.storage()).copies()) {
                    if (servers.containsKey(copy.server())) {
                        var order = new Order.Delete(copy.dataFile(file.id()), leap.epoch());
                        transaction.batch().put(Keys.order(copy.server(), order), order::encode);
                    }
                }
                transaction.put(file.with(file.regular().with(file.size(), null)));
            }
            transaction.commit();
        }
    }

    private Map<FileId, Hindsight> look(List<Inode> files) throws IOException {
        Map<FileId, Map<Replica, Trace>> traces = new HashMap<>();
        files.forEach(file -> traces.put(file.id(), new HashMap<>()));
        for (int server : servers.keySet()) {
            List<Trace.Question> all = files.stream()
                    .flatMap(file -> questions(file, server).stream())
                    .toList();
            for (List<Trace.Question> some : Lists.partition(all, DataCalls.MAX_BATCH)) {
                List<Trace> answers = witnesses.ask(idOf(server), Trace.CALL, some);
                for (int i = 0; i < some.size(); i++) {
                    Trace trace = answers.get(i);
                    leap.requirePast(0, Math.max(trace.resetEpoch(), Math.max(trace.sealedBelow(), trace.writtenAt())));
                    requireNonNull(traces.get(some.get(i).dataFile().file()))
                            .put(Replica.of(server, some.get(i).dataFile()), trace);
                }
            }
        }
        Map<FileId, Hindsight> found = new HashMap<>();
        files.forEach(file -> found.put(file.id(), new Hindsight(file, requireNonNull(traces.get(file.id())))));
        return found;
    }

    private static List<Trace.Question> questions(Inode file, int server) {
        Storage storage = requireNonNull(file.storage());
        Stripes stripes = storage.stripes();
        return storage.copies().stream()
                .filter(copy -> copy.server() == server)
                .map(copy -> new Trace.Question(
                        copy.dataFile(file.id()),
                        Hindsight.mayBeRelabelled(stripes) ? stripes.unitBytes() : 0,
                        stripes.width(),
                        copy.resetEpoch()))
                .toList();
    }

    /** Has the replicas that stay fetch what they lack of those that go. Returns whether there were any. */
    private boolean fill(Map<FileId, Hindsight> files) throws IOException {
        Map<Integer, List<FillTask.Target>> targets = new HashMap<>();
        files.forEach((file, hindsight) -> {
            for (Copy copy : hindsight.isAsBackedUp() ? List.<Copy>of() : hindsight.unfilled()) {
                targets.computeIfAbsent(copy.server(), server -> new ArrayList<>())
                        .add(new FillTask.Target(
                                copy.dataFile(file), hindsight.trace(copy).resetEpoch()));
            }
        });
        for (Map.Entry<Integer, List<FillTask.Target>> entry : targets.entrySet()) {
            var task = new FillTask(entry.getValue(), 1L << 40, true, false);
            for (int idle = 0; idle < IDLE_FILL_TURNS; ) {
                FillTask.Result result = witnesses.ask(idOf(entry.getKey()), DataCalls.FILL, task);
                if (result.outcomes().stream().noneMatch(FillTask.Unfinished.class::isInstance)) {
                    break;
                }
                idle = result.fetchedBytes() > 0 ? 0 : idle + 1;
            }
        }
        return !targets.isEmpty();
    }

    private void name(Volume volume) {
        List<FileId> files = List.copyOf(unnamed.keySet());
        List<String> paths = new FileNames(store, inodes).of(volume, files);
        for (int i = 0; i < files.size(); i++) {
            observer.found(requireNonNull(unnamed.get(files.get(i))), paths.get(i));
        }
        unnamed.clear();
    }

    private UUID idOf(int server) {
        return requireNonNull(servers.get(server));
    }
}

package io.pnfsd.ds;

import com.google.common.net.InetAddresses;
import io.netty.buffer.ByteBuf;
import io.pnfsd.cluster.address.BindAddresses;
import io.pnfsd.cluster.control.ControlCall;
import io.pnfsd.cluster.control.ControlService;
import io.pnfsd.cluster.control.DataCalls;
import io.pnfsd.cluster.control.OtherCopies;
import io.pnfsd.cluster.control.Stamped;
import io.pnfsd.cluster.identity.NodeDirectory;
import io.pnfsd.cluster.identity.Secret;
import io.pnfsd.cluster.membership.DataServerInfo;
import io.pnfsd.cluster.membership.DataServerRegistration;
import io.pnfsd.cluster.membership.ZooKeeperAddress;
import io.pnfsd.cluster.monitor.MonitorPort;
import io.pnfsd.cluster.monitor.ProtocolMetrics;
import io.pnfsd.cluster.node.Lifetime;
import io.pnfsd.cluster.node.Timing;
import io.pnfsd.cluster.source.Source;
import io.pnfsd.cluster.store.ServerStore;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.ds.disk.Disk;
import io.pnfsd.ds.disk.LocalDisk;
import io.pnfsd.ds.fetch.NrvConnector;
import io.pnfsd.ds.files.Capacity;
import io.pnfsd.ds.monitor.DataMonitor;
import io.pnfsd.ds.service.Cluster;
import io.pnfsd.ds.service.DataRole;
import io.pnfsd.ds.service.MetadataLink;
import io.pnfsd.ds.service.Nfs3Program;
import io.pnfsd.ds.service.StrayWrites;
import io.pnfsd.layout.DataHandle;
import io.pnfsd.layout.Device;
import io.pnfsd.nfs.compound.NfsProgram;
import io.pnfsd.nfs.compound.Role;
import io.pnfsd.nfs.meter.OperationMeters;
import io.pnfsd.nfs.rpc.Chore;
import io.pnfsd.nfs.rpc.Network;
import io.pnfsd.nfs.rpc.Workers;
import io.pnfsd.nfs.session.ClientTable;
import io.pnfsd.nfs.wire.DataFileId;
import io.pnfsd.nfs.wire.FileId;
import io.pnfsd.nfs.wire.Nfs;
import io.pnfsd.nfs.wire.Procedure3;
import io.pnfsd.nrv.server.NrvServer;
import io.pnfsd.nrv.transport.NrvLoops;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.nio.file.Files;
import java.nio.file.Path;
import java.security.SecureRandom;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.CompletableFuture;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** Puts a data server together. */
public final class DataServer {
    /**
     * What {@code pnfsd ds} is told.
     *
     * @param capacityBytes {@link Capacity#UNLIMITED} for all of the disk
     */
    public record Settings(
            Path directory,
            ZooKeeperAddress zooKeeper,
            Secret secret,
            BindAddresses addresses,
            int port,
            String name,
            long capacityBytes,
            Workers.Size workers) {}

    private record Others(UUID id, MetadataLink mds, StrayWrites strays) implements Cluster {
        @Override
        public long sizeOf(FileId file) {
            return mds.sizeOf(file);
        }

        @Override
        public boolean isConnectedToMetadataServer() {
            return mds.isOpen();
        }

        @Override
        public void forward(DataHandle handle, long offset, ByteBuf data) {
            strays.forward(handle, offset, data);
        }

        @Override
        public CompletableFuture<OtherCopies> otherCopies(DataFileId dataFile) {
            return mds.send(OtherCopies.CALL, new OtherCopies.Question(id, dataFile));
        }
    }

    private record Serving(DataNode node, DataMonitor monitor) {}

    public static final Workers.Size USUAL_WORKERS = new Workers.Size(1, 64);

    /** Clients assume the MDS's lease here too, so this is longer than any that the MDS accepts. */
    private static final Duration LEASE = Duration.ofHours(2);

    private static final long STORE_MEMORY_BYTES = 8 << 20;
    private static final Logger LOG = LoggerFactory.getLogger(DataServer.class);

    private DataServer() {}

    /** Returns once the ports are open. The DS then joins the cluster as soon as ZooKeeper and the MDS are there. */
    public static Lifetime start(Settings settings) throws IOException {
        return Lifetime.start(lifetime -> {
            NodeDirectory directory = lifetime.own(NodeDirectory.open(settings.directory(), NodeDirectory.Kind.DS));
            boolean fresh = directory.clusterId().isEmpty();
            Path data = directory.path().resolve(LocalDisk.DATA);
            if (!fresh && !Files.isDirectory(data)) {
                throw new IOException(data + " is missing; put it back, or empty " + directory.path()
                        + " to start as a new data server");
            }
            Disk disk = new LocalDisk(directory.path());
            String advice = "run 'pnfsd rebuild --dir " + directory.path() + "'";
            Store store =
                    ServerStore.open(directory.path().resolve("store"), fresh, STORE_MEMORY_BYTES, lifetime, advice);
            Serving serving = serve(settings, directory.nodeId(), store, disk, lifetime);

            var info = new DataServerInfo(
                    directory.nodeId(),
                    settings.name(),
                    BindAddresses.hostName(),
                    settings.addresses().announced().stream()
                            .map(InetAddresses::toAddrString)
                            .toList(),
                    settings.port(),
                    directory.path().toString(),
                    serving.node().measure().capacityBytes(),
                    settings.addresses().named(settings.port()));
            LOG.info("data server {} serves {}", Printable.of(info.name()), Printable.of(info.directory()));
            DataServerRegistration registration = lifetime.own(DataServerRegistration.start(
                    settings.zooKeeper(), settings.secret(), directory, info, lifetime::fail));
            serving.monitor().follow(registration);
            lifetime.own(new Chore(
                    "following addresses", Duration.ofSeconds(2), () -> registration.follow(settings.addresses())));
            return lifetime;
        });
    }

    private static Serving serve(Settings settings, UUID id, Store store, Disk disk, Lifetime lifetime)
            throws IOException {
        // The node is made last and closed last, once all threads that use it have ended.
        Lifetime last = lifetime.own(new Lifetime());

        // A pool for each kind of wait: a READ that waits for the MDS may be waiting for a control call,
        // and any for a fetch.
        Workers storers = lifetime.own(new Workers("ds-fetch", 4));
        Workers syncers = lifetime.own(new Workers("ds-sync", 16));
        NrvLoops nrvLoops = lifetime.own(new NrvLoops("ds-nrv", 1));
        Workers workers = lifetime.own(new Workers("ds-worker", settings.workers()));
        Workers controlWorkers = lifetime.own(new Workers("ds-control", 32 + Source.MAX_PER_CLUSTER));
        Workers nrvWorkers = lifetime.own(new Workers("ds-nrv-worker", 16));
        Lifetime links = lifetime.own(new Lifetime());
        Network network = lifetime.own(Network.forServer("ds-loop"));

        MetadataLink mds = new MetadataLink();
        var parts = new DataNode.Parts(
                store,
                disk,
                Timing.SYSTEM,
                new SecureRandom(),
                new NrvConnector(nrvLoops, settings.secret()),
                new Others(id, mds, new StrayWrites(mds, network)),
                storers,
                syncers);
        DataNode node = last.own(new DataNode(id, settings.secret(), settings.capacityBytes(), parts));
        links.<AutoCloseable>own(node::disconnect);
        ControlService control = new ControlService(controlWorkers);
        node.calls().forEach(call -> route(control, call, node));
        NrvServer nrv = lifetime.own(new NrvServer(node.backingStore(), nrvWorkers));

        ClientTable clients =
                new ClientTable(LEASE, System::nanoTime, new SecureRandom(), ClientTable.StateKeeper.NONE);
        var version4 = new OperationMeters(Nfs.VERSION);
        var version3 = new OperationMeters(Procedure3.VERSION);
        var monitor = new DataMonitor(
                node.store(),
                node.troubles(),
                clients,
                nrv,
                new ProtocolMetrics(List.of(version4, version3), nrvLoops.meters()));
        control.on(Stamped.of(DataCalls.HEARTBEAT), (briefing, caller) -> {
            Stamped<DataCalls.Pulse> pulse = node.answer(DataCalls.HEARTBEAT, briefing);
            mds.heardOn(caller);
            monitor.heardHeartbeat(briefing.value().verbosity());
            return new Stamped<>(pulse.sender(), pulse.value().with(monitor.served()));
        });

        DataRole role = new DataRole(new Role.Identity(Nfs.USE_PNFS_DS, id), node::newRequest, version4);
        for (InetSocketAddress address : settings.addresses().sockets(settings.port())) {
            network.listen(address, new NfsProgram(role, clients, workers, version4), List::of);
        }
        for (InetSocketAddress address : settings.addresses().sockets(settings.port() + Device.NFS3_PORT_STEP)) {
            network.listen(address, new Nfs3Program(node::newRequest, workers, version3), List::of);
        }
        for (InetSocketAddress address : settings.addresses().sockets(ControlService.portFor(settings.port()))) {
            control.listenBeside(nrv, network, address, DataCalls.key(settings.secret(), id));
        }
        MonitorPort.open(monitor, Map.of(), settings.addresses(), settings.port(), lifetime);

        lifetime.own(new Chore("listening for the MDS", Duration.ofSeconds(1), monitor::watch));
        lifetime.own(new Chore("expiring clients", Duration.ofSeconds(1), clients::expire));
        node.background().forEach(work -> lifetime.own(new Chore(work.name(), work.pause(), work.step())));
        return new Serving(node, monitor);
    }

    private static <A, R> void route(ControlService control, ControlCall<A, R> call, DataNode node) {
        control.on(Stamped.of(call), (argument, caller) -> node.answer(call, argument));
    }
}

package io.pnfsd.ds.fetch;

import io.pnfsd.cluster.control.Briefing;
import io.pnfsd.cluster.control.ControlService;
import io.pnfsd.cluster.identity.Secret;
import io.pnfsd.cluster.source.Source;
import io.pnfsd.nrv.client.NrvClient;
import io.pnfsd.nrv.client.NrvUrl;
import io.pnfsd.nrv.store.Catalog;
import io.pnfsd.nrv.store.RemoteStore;
import io.pnfsd.nrv.transport.NrvLoops;
import java.io.IOException;
import java.net.InetSocketAddress;
import java.util.List;

/** Reaches other stores over the network. */
public record NrvConnector(NrvLoops loops, Secret secret) implements Connector {
    @Override
    public RemoteStore toSource(Source source) throws IOException {
        return source.client(loops, secret);
    }

    @Override
    public RemoteStore toPeer(Briefing.Peer peer) {
        List<InetSocketAddress> addresses = peer.addresses().stream()
                .limit(NrvUrl.MAX_ADDRESSES)
                .map(nfs -> new InetSocketAddress(nfs.getAddress(), ControlService.portFor(nfs.getPort())))
                .toList();
        return NrvClient.toLive(
                loops, new NrvUrl(addresses, peer.id().toString(), null), secret.derive(Catalog.KEY_PURPOSE), false);
    }
}

package io.pnfsd.mds.clients;

import io.pnfsd.mds.state.StateTable;
import io.pnfsd.nfs.session.Client;
import io.pnfsd.nfs.session.ClientTable;
import java.util.Set;
import java.util.concurrent.ConcurrentHashMap;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/** What the MDS does when a client comes and goes. */
public final class ClientRecords implements ClientTable.StateKeeper {
    private static final Logger LOG = LoggerFactory.getLogger(ClientRecords.class);

    private final StateTable states;
    private final Set<Client> ended = ConcurrentHashMap.newKeySet();

    public ClientRecords(StateTable states) {
        this.states = states;
    }

    @Override
    public boolean holdsState(Client client) {
        return states.holdsState(client);
    }

    @Override
    public void admit(Client client) {
        states.grace().record(client);
        LOG.info("client {} at {} has arrived", Long.toHexString(client.id()), client.address());
    }

    @Override
    public void dismiss(Client client) {
        states.grace().forget(client);
    }

    /** Its state stays in everyone's way until {@link Evictions} has made it safe to drop. */
    @Override
    public void ended(Client client) {
        ended.add(client);
    }

    Set<Client> endedClients() {
        return ended;
    }
}

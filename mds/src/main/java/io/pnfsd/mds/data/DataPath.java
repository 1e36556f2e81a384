package io.pnfsd.mds.data;

import io.pnfsd.cluster.store.Store;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.state.HeldLayouts;
import io.pnfsd.mds.state.StateTable;

/** The parts of the MDS that deal with file data, wired together. */
public record DataPath(
        Pool pool,
        HeldLayouts layouts,
        Orders orders,
        Fences fences,
        Inspector inspector,
        DataAccess access,
        Devices devices,
        DeviceCaches deviceCaches,
        Grants grants,
        Proxy proxy,
        Extents extents,
        AttributeSetter attributes,
        Sealer sealer,
        Reaper reaper,
        Reshaper reshaper,
        Failover failover,
        Clones clones,
        Copier copier) {
    public static DataPath of(
            Store store, Inodes inodes, Intents intents, StateTable states, Pool pool, Recalls.Messenger messenger) {
        HeldLayouts layouts = new HeldLayouts(states);
        Orders orders = new Orders(store, pool);
        Holds holds = new Holds();
        Recalls recalls = new Recalls(layouts, intents, messenger);
        Inspector inspector = new Inspector(inodes, intents, pool, orders);
        Reshaper reshaper = new Reshaper(inodes, orders, holds, recalls);
        Failover failover = new Failover(inspector, reshaper);
        Fences fences = new Fences(inodes, intents, orders, failover);
        DataAccess access = new DataAccess(
                inodes, intents, layouts, pool, orders, failover, holds, new Forks(inodes, orders, failover));
        Sealer sealer = new Sealer(inodes, intents, inspector, fences, recalls, pool);
        Devices devices = new Devices(inodes, recalls);
        LayoutErrors errors = new LayoutErrors(devices, intents, pool.time());
        Proxy proxy = new Proxy(access, fences);
        var attributes = new AttributeSetter(access, inspector, recalls, fences);
        return new DataPath(
                pool,
                layouts,
                orders,
                fences,
                inspector,
                access,
                devices,
                new DeviceCaches(states.callbacks(), new DataServerSessions(store, pool, states.grace())),
                new Grants(access, new LayoutMaker(access, devices, errors), errors),
                proxy,
                new Extents(access, proxy),
                attributes,
                sealer,
                new Reaper(store, inodes, intents, states, orders, access.forks()),
                reshaper,
                failover,
                new Clones(access, sealer, recalls),
                new Copier(access, sealer, proxy, attributes));
    }
}

package io.pnfsd.it.sim;

import io.pnfsd.cluster.membership.AdminState;
import io.pnfsd.cluster.membership.MirrorLevel;
import io.pnfsd.mds.pool.Pool;
import java.io.IOException;

/** What befalls the cluster, and what its administrator does. */
record Mishaps(World world) {
    private static final int MAX_HOSTS = 6;

    void strike() throws IOException {
        Fate fate = world.fate;
        DataHost host = fate.pick(world.hosts);
        switch (fate.random.nextInt(16)) {
            case 0, 1, 2 -> host.cutPower();
            case 3 -> world.mds.cutPower();
            case 4, 5 -> world.rebootAClient();
            case 6, 7 -> fate.cut(MetadataHost.NAME, fate.pick(world.names()));
            case 8 -> fate.cut(fate.pick(world.names()), fate.pick(world.names()));
            case 9 -> world.names().forEach(other -> fate.cut(host.name, other));
            case 10 -> {
                fate.tell("the next sync of " + host.name + " fails");
                host.disk.nextSyncFails = true;
            }
            case 11 -> replace(host);
            default -> administer(host);
        }
    }

    /** A DS that dies with the last copy is no fault of ours, and nor is one that dies between an answer and its use. */
    private void replace(DataHost host) throws IOException {
        if (world.isBetweenSteps()
                && world.hosts.size() < MAX_HOSTS
                && !host.isDestroyed()
                && world.audit.canSpare(host)
                && !world.disksHaveLied()) {
            host.destroy();
            DataHost fresh = new DataHost(world, world.hosts.size() + 1);
            world.hosts.add(fresh);
            world.mds.process().data.pool().register(fresh.info);
        }
    }

    private void administer(DataHost host) {
        if (!world.mds.isOn()) {
            return;
        }
        MetadataProcess mds = world.mds.process();
        Pool pool = mds.data.pool();
        int choice = world.fate.random.nextInt(6);
        if (choice < 3) {
            if (world.disksHaveLied() && choice + 1 < mds.volume.mirrorLevel().level()) {
                return; // It could give up the one copy that has not rotted.
            }
            world.fate.tell("the level is set to " + (choice + 1));
            mds.volumes.adopt(
                    mds.volume,
                    new MirrorLevel(choice + 1, mds.volume.mirrorLevel().revision() + 1));
        } else if (choice == 3) {
            world.fate.tell("rebalance");
            mds.repairs.rebalance();
        } else if (host.isDestroyed()) {
            if (world.isBetweenSteps() && world.audit.canSpare(host) && !world.audit.isDonor(host)) {
                world.fate.tell(host.name + " is forgotten");
                mds.setState(pool.link(host.number), AdminState.FORGOTTEN);
            }
        } else {
            pool.all().forEach(link -> mds.setState(link, AdminState.ENABLED));
            AdminState state = world.fate.chance(0.7) ? AdminState.DRAINING : AdminState.DISABLED;
            world.fate.tell(host.name + " is " + state);
            mds.setState(pool.link(host.number), state);
        }
    }

    void recover() throws IOException {
        if (!world.mds.hasPower()) {
            world.mds.start();
        } else if (world.fate.chance(0.25)) {
            world.fate.mendNetwork();
        } else {
            world.fate.pick(world.hosts).start();
        }
    }
}

package io.pnfsd.mds.clients;

import static java.util.Objects.requireNonNull;
import static org.assertj.core.api.Assertions.assertThat;

import com.google.common.net.InetAddresses;
import io.pnfsd.cluster.identity.Secret;
import io.pnfsd.cluster.node.Timing;
import io.pnfsd.cluster.store.Store;
import io.pnfsd.cluster.store.WitnessedStore;
import io.pnfsd.layout.LayoutType;
import io.pnfsd.mds.data.DataPath;
import io.pnfsd.mds.data.Intents;
import io.pnfsd.mds.data.Recalls;
import io.pnfsd.mds.exports.Exports;
import io.pnfsd.mds.inode.Inodes;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.pool.Roster;
import io.pnfsd.mds.pool.Terms;
import io.pnfsd.mds.state.Delegations;
import io.pnfsd.mds.state.Grace;
import io.pnfsd.mds.state.StateTable;
import io.pnfsd.mds.state.TestClients;
import io.pnfsd.mds.volume.Volumes;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.session.ClientTable;
import java.io.IOException;
import java.net.InetAddress;
import java.nio.file.Path;
import java.time.Clock;
import java.time.Duration;
import java.util.List;
import java.util.SplittableRandom;
import java.util.concurrent.CompletableFuture;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class PassesTest {
    private static final Duration LEASE = Duration.ofSeconds(90);

    private int pendingAnswers;

    /** Each wait ends at once, so the test does not sit out the patience. */
    private List<String> namesOf(InetAddress client) {
        if (pendingAnswers > 0) {
            pendingAnswers--;
            throw new Blocking.Suspended(CompletableFuture.completedFuture(true));
        }
        return List.of("node.example");
    }

    @Test
    void aReloadEndsThePassOfAClientWhoseNameDoesNotComeInTime(@TempDir Path directory) throws IOException {
        try (Store store = Store.open(directory.resolve("store"), true, 1 << 20)) {
            Exports exports = Exports.parse("/d *.example(rw)", "exports");
            Inodes inodes = new Inodes(store, Clock.systemUTC());
            Volumes volumes = new Volumes(store, inodes, exports, new Volumes.Defaults(1, LayoutType.FILES, 01777));
            Passes passes = passes(store, inodes, volumes);
            InetAddress address = InetAddresses.forString("192.0.2.1");
            var terms = new Passes.Terms(
                    TestClients.at("192.0.2.1"),
                    address,
                    volumes.at("/d").orElseThrow().number(),
                    requireNonNull(exports.grant("/d", address, this::namesOf)));
            long number = passes.numberFor(terms);

            pendingAnswers = 1;
            assertThat(passes.enforce()).isEmpty();
            assertThat(passes.numberFor(terms)).isEqualTo(number);

            pendingAnswers = 2;
            assertThat(passes.enforce()).isEmpty();
            assertThat(passes.numberFor(terms)).isNotEqualTo(number);
        }
    }

    private Passes passes(Store store, Inodes inodes, Volumes volumes) throws IOException {
        StateTable states = new StateTable(1, new Grace(store, LEASE, () -> 0));
        Intents intents = new Intents(store, inodes, () -> 0, LEASE);
        var links = new Link.Context(
                (id, address) -> {
                    throw new IOException("there is no DS");
                },
                new Terms(new WitnessedStore(store, new SplittableRandom(1)), Timing.SYSTEM, reason -> {}),
                Secret.of("a secret for this test"),
                Timing.SYSTEM,
                LEASE,
                () -> {},
                () -> {});
        var random = new SplittableRandom(1);
        Pool pool = new Pool(
                store,
                new Roster(List.of()),
                new Pool.Context(links, () -> 0, List::of, (name, step) -> () -> {}, random));
        DataPath data = DataPath.of(store, inodes, intents, states, pool, Recalls.over(states.callbacks()));
        ClientRecords records = new ClientRecords(states);
        var evictions =
                new Evictions(new ClientTable(LEASE, () -> 0, random, records), records, data.layouts(), data.fences());
        var recalls = new DelegationRecalls(new Delegations(states), evictions, data.attributes(), () -> 0, LEASE);
        return new Passes(volumes, this::namesOf, inodes, pool, recalls);
    }
}

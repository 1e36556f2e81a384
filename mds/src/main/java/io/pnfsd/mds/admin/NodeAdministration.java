package io.pnfsd.mds.admin;

import static java.util.Objects.requireNonNull;

import com.google.common.base.Ascii;
import io.pnfsd.cluster.address.HostPort;
import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.control.ControlService;
import io.pnfsd.cluster.membership.AdminState;
import io.pnfsd.cluster.membership.ClusterRegistry;
import io.pnfsd.cluster.membership.DataServerInfo;
import io.pnfsd.cluster.membership.ServerState;
import io.pnfsd.cluster.text.Plural;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.mds.data.Filler;
import io.pnfsd.mds.data.RollbackReview;
import io.pnfsd.mds.inode.Copy;
import io.pnfsd.mds.inode.PlacementIndex;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.repair.Repairs;
import io.pnfsd.mds.survey.Survey;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.mds.volume.Volumes;
import io.pnfsd.nfs.list.Few;
import io.pnfsd.nfs.session.Client;
import io.pnfsd.nfs.session.ClientTable;
import java.io.IOException;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.UUID;
import java.util.function.Predicate;
import java.util.stream.Collectors;
import java.util.stream.Stream;

/**
 * Answers the commands {@code node} and {@code rebalance}. It only sets states: the repairs do the moving.
 *
 * @param mdsRun differs for each start of the MDS
 */
public record NodeAdministration(
        Volumes volumes,
        Pool pool,
        Survey survey,
        Repairs repairs,
        ClusterRegistry registry,
        ClientTable clients,
        long mdsRun) {
    public void addTo(ControlService service) {
        service.on(AdminCalls.CHANGE_NODE, (change, caller) -> progress(change(change)))
                .on(AdminCalls.NODE, (id, caller) -> progress(find(id, Link::isUp)))
                .on(AdminCalls.ACCEPT_LOSS, (name, caller) -> acceptLoss(find(name, Link::isUp)))
                .on(AdminCalls.REBALANCE, (start, caller) -> rebalance(start));
    }

    /** The background step: has clients let go of the DSs that no layout will name again. */
    public void withdrawDevices() {
        NodeGuards guards = new NodeGuards(volumes, pool, survey);
        survey.data()
                .deviceCaches()
                .withdraw(pool.all().stream()
                        .filter(link -> link.state() != AdminState.ENABLED
                                && (link.state() != AdminState.DRAINING || guards.isEmpty(link)))
                        .collect(Collectors.toSet()));
    }

    /** Linux would stall on the DS, if that were switched off now and the MDS then restarted. */
    private Optional<String> clientsHolding(Link link) {
        withdrawDevices();
        List<Client> holders =
                Few.filter(survey.data().deviceCaches().holdersOf(link), client -> !clients.isExpired(client));
        return holders.isEmpty() || !link.isUp()
                ? Optional.empty()
                : Optional.of(
                        "waiting for " + Plural.of(holders.size(), "client") + " to let go of it, such as the one at "
                                + holders.get(0).address());
    }

    private long acceptLoss(Link link) throws IOException {
        if (!link.isUp()) {
            throw new IOException(link.name()
                    + " is down; start it, or if it is gone for good, run 'pnfsd node forget --accept-loss'");
        }
        return new RollbackReview(survey.data(), survey.index(), volumes).acceptLoss(link);
    }

    /** One at a time, or two DSs could each be let go for the sake of the other's copies. */
    private synchronized Link change(AdminCalls.NodeChange change) throws IOException {
        AdminState wanted = change.state();
        Link link = find(
                change.name(),
                candidate -> (candidate.isUp() || candidate.isStarting()) != (wanted == AdminState.FORGOTTEN));
        if (link.state() == wanted) {
            return link;
        }
        if (link.isForgotten()) {
            throw new IOException(
                    link.name() + " has been forgotten; empty its directory and start it, to add it as a new one");
        }
        NodeGuards guards = new NodeGuards(volumes, pool, survey);
        switch (wanted) {
            case ENABLED -> {}
            case DRAINING -> guards.checkDrain(link);
            case DISABLED -> guards.checkDisable(link);
            case FORGOTTEN -> clearToForget(link, guards, change.acceptLoss());
        }
        set(link, wanted);
        return link;
    }

    /** The DS is disabled for the last look, so that it cannot be given a last copy meanwhile. */
    private void clearToForget(Link link, NodeGuards guards, boolean acceptLoss) throws IOException {
        guards.checkOutOrEmpty(link);
        AdminState before = link.state();
        set(link, AdminState.DISABLED);
        try {
            if (!acceptLoss) {
                guards.checkNoLoss(link);
            }
        } catch (IOException | RuntimeException refusal) {
            set(link, before);
            throw refusal;
        }
        withdrawDevices(); // Once it is forgotten, we no longer know whether it answers.
    }

    private void set(Link link, AdminState state) throws IOException {
        ServerState next = pool.stateOf(link).changedTo(state);
        registry.setServerState(link.info().id(), next);
        pool.adopt(link, next);
    }

    /** A wiped DS comes back under its old name, so a name can mean several. */
    private Link find(String typed, Predicate<Link> likelier) throws IOException {
        List<Pool.Exclusion> exclusions = pool.exclusions();

        List<DataServerInfo> meant = ServerNames.meantBy(
                typed,
                Stream.concat(
                                pool.all().stream()
                                        .filter(link -> !link.isForgotten())
                                        .map(Link::info),
                                exclusions.stream()
                                        .map(Pool.Exclusion::server)
                                        .filter(info -> pool.all().stream()
                                                .noneMatch(
                                                        link -> link.info().id().equals(info.id()))))
                        .toList(),
                pool.all().stream().filter(Link::isForgotten).map(Link::info).toList());
        Set<UUID> ids = meant.stream().map(DataServerInfo::id).collect(Collectors.toSet());
        List<Link> found = pool.all().stream()
                .filter(link -> ids.contains(link.info().id()))
                .toList();
        if (found.isEmpty()) {
            throw new IOException(exclusions.stream()
                    .filter(exclusion -> ids.contains(exclusion.server().id()))
                    .map(Pool.Exclusion::warning)
                    .findFirst()
                    .orElse("there is no data server '" + Printable.of(typed) + "'; 'pnfsd status' lists them"));
        }
        found = prefer(prefer(found, link -> !link.isForgotten()), likelier);
        if (found.size() > 1 && !found.get(0).isForgotten()) {
            throw new IOException(
                    found.size() + " data servers are named " + found.get(0).name() + "; give the id of one: "
                            + found.stream()
                                    .map(link -> link.info().id() + " (" + stateOf(link) + ")")
                                    .collect(Collectors.joining(", ")));
        }
        return found.get(0);
    }

    private static List<Link> prefer(List<Link> links, Predicate<Link> test) {
        return links.stream().anyMatch(test) ? links.stream().filter(test).toList() : links;
    }

    private AdminCalls.NodeProgress progress(Link link) {
        long files = 0;
        Optional<String> obstacle = Optional.empty();
        for (Volume volume : volumes.all()) {
            long left = filesLeft(link, volume);
            files += left;
            if (left > 0 && obstacle.isEmpty()) {
                obstacle = survey.obstacleToRepair(volume);
            }
        }
        if (link.state() == AdminState.ENABLED && !link.isUp()) {
            obstacle = Optional.of(link.name() + " is down; start it");
        } else if (files > 0
                && obstacle.isEmpty()
                && survey.data().layouts().table().grace().isActive()) {
            obstacle = Optional.of("files that are being written stay put until the grace period has ended");
        } else if (files == 0 && link.state() == AdminState.DRAINING) {
            survey.data().orders().deliverAll(); // Frees its disk before anybody switches it off.
            obstacle = clientsHolding(link);
        }
        return new AdminCalls.NodeProgress(status(link), files, obstacle.orElse(null));
    }

    /** The files that have yet to follow the DS's state. */
    private long filesLeft(Link link, Volume volume) {
        var there = new PlacementIndex.OnServer(link.number(), volume.number());
        return switch (link.state()) {
            case DISABLED -> 0;
            case DRAINING -> survey.count(there);
            case FORGOTTEN ->
                Math.max(
                        survey.count(there),
                        Survey.shortOfCopies(volume).stream()
                                .mapToLong(survey::count)
                                .sum());
            case ENABLED ->
                survey.files(new PlacementIndex.Untidy(volume.number()))
                        .filter(inode -> requireNonNull(inode.storage()).copies().stream()
                                .anyMatch(copy -> copy.server() == link.number()
                                        && (copy.role() == Copy.Role.STALE || copy.isFilling())))
                        .count();
        };
    }

    private AdminCalls.Balance rebalance(boolean start) {
        long copiedBytes = repairs.copiedBytes();
        if (start) {
            repairs.rebalance();
        }
        boolean running = start || repairs.isRebalancing();
        if (!running) {
            // The old replicas count as used until they are deleted.
            running = hasSpentReplicas();
            survey.data().orders().deliverAll();
            pool.measure();
        }
        return new AdminCalls.Balance(mdsRun, running, start ? copiedBytes : repairs.copiedBytes(), statuses(pool));
    }

    /** Whether a move has ended but for the deletion. Only the first few untidy files are looked at. */
    private boolean hasSpentReplicas() {
        return volumes.all().stream()
                .anyMatch(volume -> survey.files(new PlacementIndex.Untidy(volume.number()))
                        .limit(Filler.MAX_FILES)
                        .anyMatch(inode -> survey.conditionOf(inode)
                                .hasSpentReplica(volume.mirrorLevel().level())));
    }

    /** Of the DSs that have not been forgotten, by name. */
    public static List<AdminCalls.DataServerStatus> statuses(Pool pool) {
        return pool.all().stream()
                .filter(link -> !link.isForgotten())
                .map(NodeAdministration::status)
                .sorted(Comparator.comparing(AdminCalls.DataServerStatus::name))
                .toList();
    }

    private static AdminCalls.DataServerStatus status(Link link) {
        return new AdminCalls.DataServerStatus(
                link.info().name(),
                stateOf(link),
                link.space().usedBytes(),
                link.isUp() ? link.space().capacityBytes() : link.info().capacityBytes(),
                link.info().directory(),
                link.info().id().toString(),
                Ascii.toLowerCase(link.state().name()),
                link.isUp(),
                link.isInService() || !link.keepsFiles()
                        ? null
                        : Math.max(0, link.untilGone().toSeconds()),
                Few.map(
                        link.addressesForClients(),
                        address -> HostPort.of(address).toString()));
    }

    public static String stateOf(Link link) {
        return switch (link.state()) {
            case ENABLED -> link.isUp() ? "up" : "down";
            case DRAINING -> link.isUp() ? "draining" : "down";
            case DISABLED -> "disabled";
            case FORGOTTEN -> "forgotten";
        };
    }
}

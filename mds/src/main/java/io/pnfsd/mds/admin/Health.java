package io.pnfsd.mds.admin;

import static java.util.Objects.requireNonNull;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.cluster.control.ControlService;
import io.pnfsd.cluster.control.DataCalls;
import io.pnfsd.cluster.membership.AdminState;
import io.pnfsd.cluster.text.Plural;
import io.pnfsd.mds.data.DataPath;
import io.pnfsd.mds.data.Intents;
import io.pnfsd.mds.inode.PlacementIndex;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nfs.list.Few;
import io.pnfsd.nfs.rpc.Blocking;
import io.pnfsd.nfs.wire.FileId;
import java.time.Duration;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import java.util.stream.IntStream;
import java.util.stream.Stream;

/** Answers {@code status --healthy}: whether a host may be stopped now. */
public record Health(VolumeAdministration volumes, DataPath data) {
    private static final Duration ANSWER_WITHIN = Duration.ofSeconds(2);

    public void addTo(ControlService service) {
        service.on(
                AdminCalls.HEALTH,
                (unused, caller) -> new AdminCalls.Verdict(obstacle().orElse(null)));
    }

    /**
     * A file that a DS has missed writes of goes from being written, to unsettled, to degraded. The questions come in that
     * order, so that it cannot slip between two. The first look for degraded files spares writers a needless pause.
     */
    private Optional<String> obstacle() {
        long reconnectedAt = intents().reconnectedAt();
        return absentServer()
                .or(volumes::firstProblem)
                .or(this::grace)
                .or(this::moves)
                .or(this::degradedFiles)
                .or(() -> uncomparedFiles(reconnectedAt))
                .or(this::degradedFiles)
                .or(this::silentServer)
                .or(() -> when(intents().reconnectedAt() != reconnectedAt, "a data server has only just come back"))
                .or(() -> when(!volumes.registry().connected(), "ZooKeeper is not connected"));
    }

    private static Optional<String> when(boolean holds, String obstacle) {
        return holds ? Optional.of(obstacle) : Optional.empty();
    }

    private Intents intents() {
        return data.access().intents();
    }

    private Stream<Link> servers() {
        return data.pool().all().stream().filter(link -> !link.isForgotten());
    }

    private Optional<String> absentServer() {
        return servers()
                .filter(link -> !link.isInService())
                .map(link -> "data server " + link.name() + " is " + NodeAdministration.stateOf(link))
                .findFirst();
    }

    /** A DS that hangs or has lost power counts as up for some seconds more. */
    private Optional<String> silentServer() {
        List<Link> links = servers().toList();
        List<CompletableFuture<DataCalls.Space>> answers = Few.map(links, link -> link.send(DataCalls.MEASURE, true));
        Blocking.waitUpTo(ANSWER_WITHIN, answers);
        return IntStream.range(0, links.size())
                .filter(i -> !answers.get(i).isDone() || answers.get(i).isCompletedExceptionally())
                .mapToObj(i -> "data server " + links.get(i).name() + " does not answer")
                .findFirst();
    }

    private Optional<String> grace() {
        return when(
                data.layouts().table().grace().isActive(),
                "the grace period has not ended; 'pnfsd status' names the clients that are waited for");
    }

    /** Between two of their batches no file is degraded, but the next is about to be. */
    private Optional<String> moves() {
        return servers()
                .filter(link -> link.state() == AdminState.DRAINING)
                .filter(link -> !new NodeGuards(volumes.volumes(), data.pool(), volumes.survey()).isEmpty(link))
                .map(link -> "data server " + link.name() + " is still draining")
                .findFirst()
                .or(() -> when(volumes.repairs().isRebalancing(), "a rebalance is running"));
    }

    private Optional<String> degradedFiles() {
        return volumes.volumes().all().stream()
                .filter(volume -> !volume.isCache())
                .flatMap(volume -> {
                    long count = volumes.repairs().countDegraded(volume);
                    return when(count > 0, volume.path() + " has " + Plural.of(count, "degraded file")).stream();
                })
                .findFirst();
    }

    /** The mirrors of a file that stays open are not compared by themselves, so this asks for that. */
    private Optional<String> uncomparedFiles(long reconnectedAt) {
        Set<FileId> files = new HashSet<>();
        data.access().inodes().findPlaced(intents().begunBefore(reconnectedAt)).stream()
                .filter(inode -> requireNonNull(inode.storage()).isMirrored())
                .forEach(inode -> files.add(inode.id()));
        for (Volume volume : volumes.volumes().all()) {
            volumes.survey()
                    .files(new PlacementIndex.Untidy(volume.number()))
                    .filter(inode -> requireNonNull(inode.storage()).mirrorsMayDiffer()
                            && requireNonNull(inode.storage()).unsettledSince() < reconnectedAt)
                    .forEach(inode -> files.add(inode.id()));
        }
        files.stream().filter(intents()::isLive).forEach(intents().abandoned()::add);
        return when(
                !files.isEmpty(),
                "the mirrors of " + Plural.of(files.size(), "file")
                        + " have not been compared since a data server came back");
    }
}

package io.pnfsd.mds.admin;

import io.pnfsd.cluster.membership.AdminState;
import io.pnfsd.cluster.membership.MirrorLevel;
import io.pnfsd.cluster.text.Plural;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.cluster.text.Sizes;
import io.pnfsd.layout.Placer;
import io.pnfsd.mds.inode.PlacementIndex;
import io.pnfsd.mds.pool.Link;
import io.pnfsd.mds.pool.Pool;
import io.pnfsd.mds.state.StateTable;
import io.pnfsd.mds.survey.FileNames;
import io.pnfsd.mds.survey.Survey;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.mds.volume.Volumes;
import io.pnfsd.nfs.wire.FileId;
import java.io.IOException;
import java.util.ArrayList;
import java.util.HashSet;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.concurrent.atomic.LongAdder;
import java.util.function.Predicate;

/** Refuses the changes to a DS's state that would leave data without a home. */
record NodeGuards(Volumes volumes, Pool pool, Survey survey) {
    private static final int MAX_NAMES = 20;

    void checkDrain(Link link) throws IOException {
        Set<Link> targets = new HashSet<>();
        int lowestLevel = MirrorLevel.MAX_LEVEL;
        for (Volume volume : volumes.all()) {
            if (pool.of(volume).contains(link) || hasFiles(link, volume)) {
                List<Link> others = pool.of(volume).stream()
                        .filter(other -> !other.equals(link) && other.state() == AdminState.ENABLED)
                        .toList();
                int level = volume.mirrorLevel().level();
                if (others.size() < level) {
                    throw new IOException("draining " + link.name() + " would leave " + Printable.of(volume.path())
                            + " with " + Plural.of(others.size(), "enabled data server") + ", and mirror level " + level
                            + " needs " + level + "; add or enable one" + (level > 1 ? ", or lower the level" : ""));
                }
                others.stream().filter(Link::isUp).forEach(targets::add);
                lowestLevel = Math.min(lowestLevel, level);
            }
        }
        if (!isEmpty(link)) {
            checkRoom(link, targets, Math.max(1, Math.min(lowestLevel, targets.size())));
        }
    }

    /** Free space is of no use on a DS that already has a copy of everything. */
    private void checkRoom(Link link, Set<Link> targets, int mirrors) throws IOException {
        pool.measure();
        long held =
                targets.stream().mapToLong(other -> other.space().usedBytes()).sum();
        List<Long> sizes = targets.stream()
                .map(other ->
                        other.space().usedBytes() + Math.max(0, other.space().unpromisedBytes()))
                .toList();
        long room = sizes.isEmpty() ? 0 : Math.max(0, Placer.roomFor(sizes, mirrors) * mirrors - held);
        if (room < link.space().usedBytes()) {
            throw new IOException(
                    link.name() + " holds " + Sizes.format(link.space().usedBytes())
                            + ", and the other data servers that are up have room for " + Sizes.format(room)
                            + "; add one, or remove files");
        }
    }

    void checkDisable(Link link) throws IOException {
        Optional<String> files = filesNeeding(link, Link::isInService);
        if (files.isPresent()) {
            throw new IOException(
                    link.name() + " has the last current copy of data in " + files.get() + "; drain it instead");
        }
    }

    void checkOutOrEmpty(Link link) throws IOException {
        if (link.awaitService() && !isEmpty(link)) {
            throw new IOException(link.name() + " is up and holds files; drain it first");
        }
    }

    void checkNoLoss(Link link) throws IOException {
        Optional<String> files = filesNeeding(link, other -> !other.isForgotten());
        if (files.isPresent()) {
            throw new IOException(link.name() + " has the last copy of data in " + files.get()
                    + "; bring it back and drain it, or give that data up with --accept-loss");
        }
    }

    boolean isEmpty(Link link) {
        return volumes.all().stream().noneMatch(volume -> hasFiles(link, volume));
    }

    private boolean hasFiles(Link link, Volume volume) {
        return !survey.index()
                .page(new PlacementIndex.OnServer(link.number(), volume.number()), 0, 1)
                .isEmpty();
    }

    private Optional<String> filesNeeding(Link link, Predicate<Link> usable) {
        StateTable states = survey.data().layouts().table();
        LongAdder count = new LongAdder();
        List<String> paths = new ArrayList<>();
        for (Volume volume : volumes.all()) {
            List<FileId> first = new ArrayList<>();
            survey.files(new PlacementIndex.OnServer(link.number(), volume.number()))
                    .filter(inode -> inode.links() != 0 || states.isInUse(inode.id()))
                    .filter(inode -> survey.conditionOf(inode).needs(link, usable))
                    .forEach(inode -> {
                        count.increment();
                        if (paths.size() + first.size() < MAX_NAMES) {
                            first.add(inode.id());
                        }
                    });
            paths.addAll(survey.names().of(volume, first));
        }
        return paths.isEmpty() ? Optional.empty() : Optional.of(FileNames.list(count.sum(), paths));
    }
}

package io.pnfsd.mds.admin;

import io.pnfsd.cluster.control.AdminCalls;
import io.pnfsd.mds.scrub.Scrubber;
import io.pnfsd.mds.survey.FileNames;
import io.pnfsd.mds.survey.Survey;
import io.pnfsd.mds.volume.Volume;
import io.pnfsd.nfs.wire.FileId;
import java.util.List;
import java.util.Objects;
import java.util.Optional;
import java.util.stream.Stream;

/** Tells {@code status} which files the scrubs could not heal. */
record ScrubWarnings(Scrubber scrubber, Survey survey) {
    private static final int MAX_NAMES_IN_WARNING = 5;

    /** Leaves out the files that have been removed or mended since. */
    Optional<String> warning(Volume volume) {
        AdminCalls.Scrubs scrubs = scrubber.scrubs(volume);
        return Stream.of(scrubs.running(), scrubs.last())
                .filter(Objects::nonNull)
                .flatMap(scrub -> warning(volume, scrub).stream())
                .findFirst();
    }

    private Optional<String> warning(Volume volume, AdminCalls.ScrubStatus scrub) {
        List<String> paths = scrub.lost().stream()
                .filter(file -> isStillLost(new FileId(volume.number(), file.fileId())))
                .map(AdminCalls.NamedFile::path)
                .toList();
        long count = scrub.lostFiles() - scrub.lost().size() + paths.size();
        return count == 0
                ? Optional.empty()
                : Optional.of("a scrub found no good replica of "
                        + FileNames.list(
                                count,
                                paths.stream().limit(MAX_NAMES_IN_WARNING).toList())
                        + "; remove or rewrite what is damaged, and scrub again");
    }

    private boolean isStillLost(FileId file) {
        return survey.data().access().inodes().findPlaced(List.of(file)).stream()
                .anyMatch(
                        inode -> inode.links() != 0 && survey.conditionOf(inode).lacksGoodCopy());
    }
}

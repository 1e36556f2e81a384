package io.pnfsd.ds.fetch;

import io.pnfsd.cluster.source.SourceLink;
import io.pnfsd.ds.service.DataFileStore;
import io.pnfsd.nrv.store.NrvException;
import java.io.IOException;
import java.util.List;
import java.util.stream.Collectors;

/** No donor of a column has given what was asked. */
final class NoDonor extends IOException {
    private static final long serialVersionUID = 1;

    enum Why {
        /** None has answered. */
        DOWN,
        /** One at least may give it later. */
        LATER,
        /** Each has called some of it damaged. */
        DAMAGED,
        /** One has, and another has not been heard on that. */
        PARTLY_DAMAGED,
        REFUSED
    }

    final Why why;

    NoDonor(List<Throwable> failures) {
        super(failures.stream()
                .map(SourceLink::reasonOf)
                .distinct()
                .collect(Collectors.joining("; ", "no donor can give it: ", "")));
        if (failures.stream().anyMatch(NoDonor::isDamage)) {
            why = failures.stream().allMatch(NoDonor::isDamage) ? Why.DAMAGED : Why.PARTLY_DAMAGED;
        } else if (failures.stream().allMatch(Peers::isSilence)) {
            why = Why.DOWN;
        } else {
            why = failures.stream().anyMatch(failure -> failure instanceof NrvException e && e.isOutage())
                    ? Why.LATER
                    : Why.REFUSED;
        }
    }

    private static boolean isDamage(Throwable failure) {
        return failure instanceof NrvException e && e.error() == DataFileStore.DAMAGED;
    }
}

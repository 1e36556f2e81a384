package io.pnfsd.it.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.List;

/** What the tests read of {@code pnfsd clients --json}. The counts are boxed so that a missing one is not 0. */
public record Clients(List<Client> clients) {
    public record Client(
            String id,
            String address,
            String state,
            Long opens,
            Long locks,
            Long delegations,
            Long layouts,
            String kernel,
            String reads,
            String writes) {}

    /** Fails unless the guest is listed exactly once. */
    public Client of(Shell guest) {
        List<Client> found = clients.stream()
                .filter(client -> client.address().equals(guest.address()))
                .toList();
        assertThat(found).as("%s among %s", guest.address(), clients).hasSize(1);
        return found.get(0);
    }
}

package io.pnfsd.cluster.store;

import static org.assertj.core.api.Assertions.assertThat;

import java.io.IOException;
import org.junit.jupiter.api.Test;

class RoomTest {
    private long freeBytes;
    private final Room room = new Room(() -> freeBytes, 8 << 20);

    private boolean getsStuck() throws IOException {
        for (int poll = 1; poll < Room.POLLS_TO_RESUME; poll++) {
            assertThat(room.isStuck()).isFalse();
        }
        return room.isStuck();
    }

    @Test
    void aStoreIsStuckOnlyIfItRefusesCommitsWhileThereIsRoom() throws IOException {
        assertThat(room.noteRefused(true)).isTrue();
        assertThat(getsStuck()).isFalse();
        freeBytes = 1 << 30;
        assertThat(room.isFull()).isTrue();
        assertThat(getsStuck()).isTrue();

        assertThat(room.noteRefused(false)).isTrue();
        assertThat(room.isFull()).isFalse();
        assertThat(getsStuck()).isFalse();
    }
}

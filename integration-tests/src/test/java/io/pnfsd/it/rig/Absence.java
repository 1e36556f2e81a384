package io.pnfsd.it.rig;

import com.google.gson.Gson;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** What {@code pnfsd status --json} says that a volume lacks. The values are boxed so that a missing one is no default. */
public record Absence(
        String path,
        Boolean sparse,
        Long absentBytes,
        @Nullable Restore restore,
        List<String> warnings) {
    public record Restore(Long absentFiles, Long absentDirectories, Boolean sourceIsUp) {}

    private record All(List<Absence> volumes) {}

    static Absence of(String volume, String status) {
        return new Gson()
                .fromJson(status, All.class).volumes().stream()
                        .filter(found -> found.path().equals(volume))
                        .findFirst()
                        .orElseThrow(() -> new AssertionError("no " + volume + " in " + status));
    }

    /** Fails unless the volume is sparse. */
    public Restore progress() {
        if (restore == null) {
            throw new AssertionError(path + " is not sparse");
        }
        return restore;
    }
}

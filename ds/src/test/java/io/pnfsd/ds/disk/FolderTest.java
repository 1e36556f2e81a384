package io.pnfsd.ds.disk;

import static org.assertj.core.api.Assertions.assertThatThrownBy;

import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class FolderTest {
    /** With the directory gone, a sync that really happens fails. */
    @Test
    void aSyncCoversTheNamesThatWereMadeBeforeItAndNoOthers(@TempDir Path home) throws IOException {
        Path path = Files.createDirectory(home.resolve("00"));
        Folder folder = new Folder(path);
        Folder.Name first = folder.newName();
        Folder.Name second = folder.newName();
        first.sync();
        Folder.Name later = folder.newName();
        Files.delete(path);

        second.sync();
        assertThatThrownBy(later::sync).isInstanceOf(NoSuchFileException.class);
        assertThatThrownBy(later::sync).as("a failure covers nothing").isInstanceOf(NoSuchFileException.class);
    }
}

package io.pnfsd.deploy.copy;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.LinkOption.NOFOLLOW_LINKS;
import static java.util.Objects.requireNonNull;

import io.pnfsd.cluster.identity.Durable;
import io.pnfsd.deploy.client.Sink;
import io.pnfsd.deploy.client.Source;
import io.pnfsd.deploy.client.Stat;
import io.pnfsd.nfs.wire.FileType;
import io.pnfsd.nfs.wire.Name;
import io.pnfsd.nrv.acl.Acl;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.channels.FileChannel;
import java.nio.file.Files;
import java.nio.file.LinkOption;
import java.nio.file.NoSuchFileException;
import java.nio.file.OpenOption;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.nio.file.attribute.FileAttribute;
import java.nio.file.attribute.FileTime;
import java.nio.file.attribute.PosixFilePermissions;
import java.util.HashSet;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * A path on this host.
 *
 * @param following whether a link at the end of the path is followed
 */
record LocalPlace(Path path, boolean following) implements Place {
    @Override
    public @Nullable Stat stat() throws IOException {
        Map<String, Object> found;
        try {
            found = Files.readAttributes(path, "unix:mode,size,dev,ino,lastModifiedTime", linkOptions());
        } catch (NoSuchFileException absent) {
            return null;
        }
        int mode = (int) requireNonNull(found.get("mode"));
        FileType type = switch (mode >> 12) {
            case 004 -> FileType.DIRECTORY;
            case 010 -> FileType.REGULAR;
            case 012 -> FileType.SYMLINK;
            default -> FileType.FIFO; // All the others are streams to us.
        };
        return new Stat(
                type,
                (long) requireNonNull(found.get("size")),
                String.valueOf(found.get("dev")),
                (long) requireNonNull(found.get("ino")),
                mode & 07777,
                1,
                "",
                "",
                ((FileTime) requireNonNull(found.get("lastModifiedTime"))).toInstant());
    }

    @Override
    public Acl acl() throws IOException {
        return LocalAcls.of(path);
    }

    @Override
    public Place follow() {
        return new LocalPlace(path, true);
    }

    @Override
    public @Nullable Place parent() throws IOException {
        boolean real = Files.isDirectory(path, linkOptions());
        Path above = (real ? path.toRealPath() : path.toAbsolutePath()).getParent();
        return above == null ? null : new LocalPlace(above, true);
    }

    @Override
    public Place child(Name name) {
        return new LocalPlace(path.resolve(Names.toPath(name)), false);
    }

    @Override
    public List<Name> list() throws IOException {
        try (Stream<Path> entries = Files.list(path)) {
            return entries.map(Names::of).toList();
        } catch (UncheckedIOException e) {
            throw e.getCause();
        }
    }

    @Override
    public byte[] readLink() throws IOException {
        return text(Files.readSymbolicLink(path).toString()).getBytes(UTF_8);
    }

    @Override
    public void makeLink(byte[] target) throws IOException {
        Files.createSymbolicLink(path, Path.of(text(new String(target, UTF_8))));
    }

    private static String text(String linkTarget) throws IOException {
        if (linkTarget.indexOf(0xfffd) >= 0 || linkTarget.indexOf(0) >= 0) {
            throw new IOException("the link's target is not UTF-8 text; copy it through a mount");
        }
        return linkTarget;
    }

    @Override
    public void makeDirectory(int mode) throws IOException {
        Files.createDirectory(path, permissions(mode));
    }

    @Override
    public void setMode(int mode) throws IOException {
        Files.setAttribute(path, "unix:mode", mode);
    }

    @Override
    public void remove() throws IOException {
        Files.delete(path);
    }

    @Override
    public Source read() throws IOException {
        return new LocalSource(FileChannel.open(path, options(StandardOpenOption.READ)));
    }

    @Override
    public Sink write(int mode) throws IOException {
        Set<OpenOption> options =
                options(StandardOpenOption.WRITE, StandardOpenOption.CREATE, StandardOpenOption.TRUNCATE_EXISTING);
        return new LocalSink(FileChannel.open(path, options, permissions(mode)), Files.isRegularFile(path));
    }

    @Override
    public void syncNames() throws IOException {
        Durable.syncDirectory(path);
    }

    @Override
    public boolean isReachable() {
        return true;
    }

    @Override
    public String toString() {
        return path.toString();
    }

    boolean isOnNfs() throws IOException {
        return Files.getFileStore(path).type().startsWith("nfs");
    }

    private LinkOption[] linkOptions() {
        return following ? new LinkOption[0] : new LinkOption[] {NOFOLLOW_LINKS};
    }

    private Set<OpenOption> options(OpenOption... wanted) {
        Set<OpenOption> options = new HashSet<>(List.of(wanted));
        options.addAll(List.of(linkOptions()));
        return options;
    }

    private static FileAttribute<?> permissions(int mode) {
        return PosixFilePermissions.asFileAttribute(PosixFilePermissions.fromString(Modes.permissions(mode & 0777)));
    }
}

package io.pnfsd.it.rig;

import static java.nio.charset.StandardCharsets.UTF_8;
import static java.nio.file.StandardOpenOption.APPEND;
import static java.nio.file.StandardOpenOption.CREATE;

import com.github.dockerjava.api.model.Bind;
import com.github.dockerjava.api.model.Capability;
import com.google.gson.FieldNamingPolicy;
import com.google.gson.Gson;
import com.google.gson.GsonBuilder;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Optional;
import org.testcontainers.containers.GenericContainer;
import org.testcontainers.containers.Network;
import org.yaml.snakeyaml.Yaml;

/** Makes Testcontainers' containers from the project's compose file, so that the test runs what users run. */
public final class ComposeFile {
    private static final Path DIRECTORY = Project.ROOT.resolve("deploy/container");

    private record Service(
            String image,
            String hostname,
            String entrypoint,
            String command,
            List<String> ports,
            List<String> volumes,
            List<Capability> capDrop,
            List<String> securityOpt) {}

    private record Document(Map<String, Service> services) {}

    private ComposeFile() {}

    /** By their services' names. None has been started. */
    public static Map<String, GenericContainer<?>> containers(Rig rig, Network network) throws IOException {
        String text = Files.readString(DIRECTORY.resolve("compose.yaml"))
                .replaceAll("\\$\\{PNFSD_HOST[^}]*}", Engine.ADDRESS);
        Gson gson = new GsonBuilder()
                .setFieldNamingPolicy(FieldNamingPolicy.LOWER_CASE_WITH_UNDERSCORES)
                .create();
        Object parsed = new Yaml().load(text);
        Map<String, GenericContainer<?>> containers = new LinkedHashMap<>();
        gson.fromJson(gson.toJsonTree(parsed), Document.class)
                .services()
                .forEach((name, service) -> containers.put(
                        name,
                        container(service, rig.logs().resolve(name + ".log"))
                                .withNetwork(network)
                                .withNetworkAliases(name)));
        return containers;
    }

    private static GenericContainer<?> container(Service service, Path log) {
        GenericContainer<?> container = new GenericContainer<>(service.image() + ":latest");
        container.setCommand(service.command());
        container.setPortBindings(orNone(service.ports()));
        container.setBinds(service.volumes().stream()
                .map(volume -> Bind.parse(volume.startsWith("./") ? DIRECTORY + volume.substring(1) : volume))
                .toList());
        container.addEnv("PNFSD_JAVA_OPTS", "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC");
        container.withLogConsumer(frame -> append(log, frame.getUtf8String()));
        container.withCreateContainerCmdModifier(create -> {
            Optional.ofNullable(service.hostname()).ifPresent(create::withHostName);
            Optional.ofNullable(service.entrypoint()).ifPresent(create::withEntrypoint);
            create.getHostConfig()
                    .withCapDrop(orNone(service.capDrop()).toArray(Capability[]::new))
                    .withSecurityOpts(orNone(service.securityOpt()));
        });
        return container;
    }

    private static <T> List<T> orNone(List<T> list) {
        return Objects.requireNonNullElse(list, List.of());
    }

    private static void append(Path log, String text) {
        try {
            Files.writeString(log, text, UTF_8, CREATE, APPEND);
        } catch (IOException e) {
            throw new UncheckedIOException(e);
        }
    }
}

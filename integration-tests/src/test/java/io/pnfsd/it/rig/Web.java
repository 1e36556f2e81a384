package io.pnfsd.it.rig;

import java.io.IOException;
import java.net.URI;
import java.net.http.HttpClient;
import java.net.http.HttpRequest;
import java.net.http.HttpResponse;
import java.time.Duration;

/** A node's HTTP port. */
public final class Web {
    static final HttpClient CLIENT = HttpClient.newBuilder()
            .version(HttpClient.Version.HTTP_1_1)
            .proxy(HttpClient.Builder.NO_PROXY)
            .build();

    private Web() {}

    public static String url(Node node, String path) {
        return "http://%s:%d%s".formatted(node.address(), Cluster.NFS_PORT + 2, path);
    }

    /** {@code headers} are names and values in turn. */
    public static HttpResponse<String> get(Node node, String path, String... headers)
            throws IOException, InterruptedException {
        var request = HttpRequest.newBuilder(URI.create(url(node, path))).timeout(Duration.ofMinutes(1));
        return CLIENT.send(
                (headers.length == 0 ? request : request.headers(headers)).build(),
                HttpResponse.BodyHandlers.ofString());
    }

    /** The status and the text of an answer, as in "200 ok", or why there is none. */
    public static String verdict(Node node, String path) throws InterruptedException {
        try {
            HttpResponse<String> response = get(node, path);
            return response.statusCode() + " " + response.body().strip();
        } catch (IOException e) {
            return e.toString();
        }
    }
}

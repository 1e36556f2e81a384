package io.pnfsd.cluster.http;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.handler.codec.http.HttpResponseStatus;
import io.pnfsd.cluster.text.Printable;

/** An answer. It may be sent to many connections at once, so {@code body} must never change. */
@SuppressWarnings("ArrayRecordComponent")
public record Response(HttpResponseStatus status, String contentType, byte[] body) {
    public static Response ok(String contentType, byte[] body) {
        return new Response(HttpResponseStatus.OK, contentType, body);
    }

    public static Response line(HttpResponseStatus status, String text) {
        return new Response(status, "text/plain; charset=utf-8", (Printable.of(text) + "\n").getBytes(UTF_8));
    }
}

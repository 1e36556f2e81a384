package io.pnfsd.cluster.control;

import io.pnfsd.cluster.store.Position;

/** A call from the MDS to a DS, or its answer, with how far its sender's store had come. */
public record Stamped<T>(Position sender, T value) {
    /** The call as it travels. */
    public static <A, R> ControlCall<Stamped<A>, Stamped<R>> of(ControlCall<A, R> call) {
        return new ControlCall<>(call.number(), codec(call.argument()), codec(call.result()), call.timeout());
    }

    private static <T> Codec<Stamped<T>> codec(Codec<T> plain) {
        return new Codec<>(
                (stamped, out) -> {
                    stamped.sender().encode(out);
                    plain.encoder().accept(stamped.value(), out);
                },
                in -> new Stamped<>(Position.decode(in), plain.decoder().apply(in)));
    }
}

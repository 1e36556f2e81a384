package io.pnfsd.cluster.control;

import com.google.gson.Gson;
import io.pnfsd.nfs.xdr.XdrIn;
import io.pnfsd.nfs.xdr.XdrOut;
import java.util.List;
import java.util.Optional;
import java.util.function.BiConsumer;
import java.util.function.Function;

/** How one type travels in a control call. */
public record Codec<T>(BiConsumer<T, XdrOut> encoder, Function<XdrIn, T> decoder) {
    private static final int MAX_JSON_BYTES = 1 << 20;

    public static final Codec<Long> LONG = new Codec<>((value, out) -> out.putLong(value), XdrIn::getLong);
    public static final Codec<Boolean> BOOLEAN = new Codec<>((value, out) -> out.putBoolean(value), XdrIn::getBoolean);

    /** For what commands send and show, where fields come and go between versions and speed does not matter. */
    public static <T> Codec<T> json(Class<T> type) {
        return new Codec<>(
                (value, out) -> out.putString(new Gson().toJson(value)),
                in -> new Gson().fromJson(in.getString(MAX_JSON_BYTES), type));
    }

    public Codec<List<T>> list(int limit) {
        return new Codec<>((list, out) -> out.putList(list, encoder), in -> in.getList(limit, decoder));
    }

    public Codec<Optional<T>> optional() {
        return new Codec<>(
                (value, out) -> out.putList(value.stream().toList(), encoder),
                in -> in.getList(1, decoder).stream().findFirst());
    }
}

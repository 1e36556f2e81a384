package io.pnfsd.it.rig;

import java.io.IOException;

/** Drops every packet between one node and a guest, or all else, until it is closed. */
public final class Partition implements AutoCloseable {
    private Partition() {}

    public static Partition between(Shell guest, Node node) throws IOException, InterruptedException {
        return of("""
                add rule ip partition calls ip saddr %1$s ip daddr %2$s drop
                add rule ip partition replies ip daddr %1$s ip saddr %2$s drop
                """.formatted(guest.address(), node.address()));
    }

    /** Resets the guest's connections instead. Linux 6.1 would take three minutes to give a silent one up. */
    public static Partition refusing(Shell guest, Node node) throws IOException, InterruptedException {
        return of("add rule ip partition calls ip saddr %s ip daddr %s reject with tcp reset"
                .formatted(guest.address(), node.address()));
    }

    /** The connections that a node makes do not carry its address, so they are told by its group. */
    public static Partition around(Node node) throws IOException, InterruptedException {
        return of("""
                add rule ip partition calls ip daddr %1$s drop
                add rule ip partition calls meta mark %2$d drop
                add rule ip partition replies ip saddr %1$s oifname != lo drop
                add rule ip partition replies meta skgid %2$d meta mark set %2$d
                """.formatted(node.address(), node.group()));
    }

    private static Partition of(String rules) throws IOException, InterruptedException {
        Command.run("nft", """
                add table ip partition
                add chain ip partition calls { type filter hook input priority -1; }
                add chain ip partition replies { type filter hook output priority -1; }
                """ + rules);
        return new Partition();
    }

    @Override
    public void close() throws IOException {
        try {
            Command.run("nft", "delete table ip partition");
        } catch (InterruptedException e) {
            Thread.currentThread().interrupt();
            throw new IOException("interrupted while ending a partition", e);
        }
    }
}

package io.pnfsd.nrv.directory;

import org.jspecify.annotations.Nullable;

/** A path from the served directory, which is spelled out only when a message needs it. */
@SuppressWarnings("ArrayRecordComponent")
record Location(@Nullable Location parent, byte[] name) {
    static final Location TOP = new Location(null, new byte[] {'.'});

    /** The reason must still fit behind the path in a response's message. */
    private static final int MAX_SHOWN_CHARS = 300;

    Location child(byte[] childName) {
        return new Location(this, childName);
    }

    @Override
    public String toString() {
        StringBuilder path = new StringBuilder(Names.printable(name));
        for (Location at = parent; at != null && at.parent != null; at = at.parent) {
            if (path.length() + at.name.length > MAX_SHOWN_CHARS) {
                return ".../" + path;
            }
            path.insert(0, Names.printable(at.name) + "/");
        }
        return path.toString();
    }
}

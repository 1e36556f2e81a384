package io.pnfsd.nfs.session;

import com.google.common.base.Ascii;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * What a client runs, as far as it says so in EXCHANGE_ID.
 *
 * @param name such as "Linux 6.1.0-18-amd64", or empty
 * @param major with {@code minor}, the version of Linux; 0 if it is another system, or does not say
 */
public record ClientKernel(String name, boolean isLinux, int major, int minor) {
    public static final ClientKernel UNKNOWN = new ClientKernel("", false, 0, 0);

    private static final int MAX_NAME_LENGTH = 80;
    private static final Pattern UNAME = Pattern.compile("Linux (\\d{1,4})\\.(\\d{1,4})\\S{0,64}");

    /** {@code implementation} is the {@code nii_name}, which Linux fills from {@code uname} unless that is turned off. */
    public static ClientKernel of(String owner, String implementation) {
        Matcher uname = UNAME.matcher(implementation);
        if (uname.lookingAt()) {
            return new ClientKernel(
                    uname.group(), true, Integer.parseInt(uname.group(1)), Integer.parseInt(uname.group(2)));
        }
        return implementation.startsWith("Linux ") || owner.startsWith("Linux NFSv4")
                ? new ClientKernel("Linux", true, 0, 0)
                : new ClientKernel(Ascii.truncate(implementation, MAX_NAME_LENGTH, "..."), false, 0, 0);
    }

    public boolean isLinuxBefore(int otherMajor, int otherMinor) {
        return major != 0 && mayBeLinuxBefore(otherMajor, otherMinor);
    }

    public boolean mayBeLinuxBefore(int otherMajor, int otherMinor) {
        return isLinux && (major != otherMajor ? major < otherMajor : minor < otherMinor);
    }
}

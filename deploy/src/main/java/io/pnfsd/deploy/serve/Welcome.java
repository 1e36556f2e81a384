package io.pnfsd.deploy.serve;

import io.pnfsd.cluster.address.HostPort;
import io.pnfsd.cluster.text.Printable;
import io.pnfsd.deploy.admin.Admin;
import io.pnfsd.deploy.console.Console;
import io.pnfsd.deploy.console.Shell;
import io.pnfsd.deploy.settings.AdminSettings;
import io.pnfsd.nfs.wire.Nfs;
import java.io.IOException;

/** Tells the user of {@code up} what to type next. */
final class Welcome {
    private Welcome() {}

    static void print(LocalCluster cluster, Console console) throws IOException {
        HostPort address = cluster.address();
        boolean usualPort = address.port() == Nfs.DEFAULT_PORT;
        String host = address.host().contains(":") ? "[" + address.host() + "]" : address.host();
        String server = usualPort ? host : address.toString();
        String volume = cluster.exports().table().paths().get(0);
        String url = Shell.quote("nfs://" + server + volume);
        String self = Shell.quote(System.getProperty("pnfsd.command", "pnfsd"));

        String status = self + " status";
        boolean installed = console.variable(AdminSettings.VARIABLE).isPresent(); // It would ask the installed cluster.
        if (installed || !address.equals(Admin.DEFAULT_ADDRESS)) {
            status += " --mds " + Shell.quote(server);
        }
        if (installed || !cluster.home().equals(console.defaultDirectory())) {
            status += " --secret-file " + Shell.quote(cluster.secretFile().toString());
        }
        // In one piece, so that the log does not land in the middle of it.
        console.out()
                .println(String.join(
                        "\n",
                        "pnfsd is serving, with its data in "
                                + Printable.of(cluster.home().toString()) + ". Mount it:",
                        "  sudo mount -t nfs " + (usualPort ? "" : "-o port=" + address.port() + " ")
                                + Shell.quote(host + ":" + volume) + " /mnt",
                        "Or try it without a mount:",
                        "  " + self + " cp /etc/os-release " + url,
                        "  " + self + " ls -l " + url,
                        "  " + status,
                        "Its status page is at " + Admin.statusPage(address),
                        "Ctrl-C stops it."));
    }
}

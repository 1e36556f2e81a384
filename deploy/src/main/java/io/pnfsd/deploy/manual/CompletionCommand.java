package io.pnfsd.deploy.manual;

import io.pnfsd.deploy.Commands;
import io.pnfsd.deploy.console.Console;
import picocli.AutoComplete;
import picocli.CommandLine.Command;

/** {@code pnfsd completion}. */
@Command(description = "Print a script that completes commands and options in bash. Use: source <(pnfsd completion)")
public final class CompletionCommand implements Runnable {
    private final Console console;

    public CompletionCommand(Console console) {
        this.console = console;
    }

    @Override
    public void run() {
        console.out().print(AutoComplete.bash("pnfsd", Commands.all(console)));
    }
}

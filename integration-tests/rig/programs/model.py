"""Drives a model test: each seeded step is done on the mount and on a local file system, which must agree."""

import collections
import errno
import sys


class Mismatch(Exception):
    pass


def expect(what, wanted, found):
    if wanted != found:
        raise Mismatch(f"{what}: expected {wanted!r}, but got {found!r}")


def outcome(action, *arguments):
    """What the action returns, or the name of its errno."""
    try:
        return action(*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]


def drop_caches():
    """Evicts unused inodes too. That returns their delegations, so the next answer is the server's."""
    with open("/proc/sys/vm/drop_caches", "w") as control:
        control.write("3")


class Model:
    def __init__(self, random):
        self.random = random
        self.history = collections.deque(maxlen=40)
        self.steps = 0

    def note(self, *words):
        self.history.append(f"{self.steps}: " + " ".join(map(str, words)))

    def run(self, deck, rounds, after_round, at_end):
        """Plays the whole deck in each round, so that no seed leaves a kind of step out."""
        try:
            for _ in range(rounds):
                for step in self.random.sample(deck, len(deck)):
                    self.steps += 1
                    step()
                after_round()
            at_end()
        except Exception:
            print("The last steps:", *self.history, sep="\n", file=sys.stderr)
            raise

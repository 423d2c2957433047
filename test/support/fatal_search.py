"""A search that kills the worker which runs it. Workers import it, so it cannot live in a test."""

import os
import signal


class FatalSearch:
    """Kills the first process that comes to filter `fatal`. Each process that receives it says so in `folder`."""

    def __init__(self, search, fatal, folder):
        self.search, self.fatal, self.folder = search, fatal, folder

    def __setstate__(self, state):
        vars(self).update(state)
        with open(self.folder / "received", "a") as file:
            print(os.getpid(), file=file)

    def score(self, number):
        if number == self.fatal and not (self.folder / "killed").exists():
            (self.folder / "killed").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return self.search.score(number)

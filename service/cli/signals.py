"""Imported first by the command, so that a container can be stopped while the rest is imported.

Linux drops a signal to process 1 unless the process handles it.
"""

import os
import signal
import sys


def exit_on_sigterm(status: int) -> None:
    # An exception could be swallowed by the import that it interrupts.
    signal.signal(signal.SIGTERM, lambda *_: os._exit(status))


if os.getpid() == 1 and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
    # A service that is told to stop has done its job. Any other command was cut short.
    exit_on_sigterm(0 if sys.argv[1:2] == ["serve"] else 128 + signal.SIGTERM)
    # The image's entry point holds the signal back while Python itself starts.
    signal.pthread_sigmask(signal.SIG_UNBLOCK, [signal.SIGTERM])

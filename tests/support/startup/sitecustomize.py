"""Runs at the start of every Python process that a test starts.

labx fits in a process of the lowest priority, which gets about a seventieth of a core that is
otherwise busy. A test that waits for a fit would then take as long as the host's other work.
"""

import os

if hasattr(os, "nice"):
    os.nice = lambda increment: os.getpriority(os.PRIO_PROCESS, 0)

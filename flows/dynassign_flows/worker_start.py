"""What a worker of our own cluster loads as it starts. Collecting garbage among the imports would only cost time."""

import gc

gc.disable()
import dynassign.scheduling.tasks  # noqa: E402, F401

gc.freeze()
gc.enable()

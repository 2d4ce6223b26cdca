"""What tests set on the device, and what they read from it."""

import collections
import itertools
import threading


class Settings:
    def reset(self, devices):
        self.devices = devices
        self.total_bytes = 8 * 2**30
        self.largest_allocation = None
        # How many of the next cuFFT plans find no memory.
        self.failing_plans = 0
        # Run only the last blocks of each grid, and poison no memory, so that a huge launch costs nothing.
        self.last_blocks = None


settings = Settings()
settings.reset(devices=0)

counts = collections.Counter()
"""Launches, bytes that they move, PTX instructions, uploads, downloads, waits, and calls by name."""

faults = []
"""What a GPU would have let pass with wrong numbers, and errors in this package itself."""

handles = itertools.count(16)


class _ThisThread(threading.local):
    device = 0
    # The extents of the arrays given to one of our kernels, while it is being launched.
    arrays = None


this_thread = _ThisThread()

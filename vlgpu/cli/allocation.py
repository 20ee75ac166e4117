"""Keeping freed scratch arrays in the process.

glibc hands large ones back to the system, which then clears their pages again for the next batch.
That is a tenth of the time of a long recording. Only a command may change this for its process.
"""

import ctypes
import sys

# mallopt's names for the free memory that is kept, the size that gets pages of its own, and the
# number of heaps. With one heap, a stage's threads find what those of the stage before have freed.
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8
_KEPT_BYTES, _LARGEST_REUSED = 2**26, 2**25


def reuse_freed_memory() -> None:
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
        mallopt(_MMAP_THRESHOLD, _LARGEST_REUSED)
        mallopt(_ARENA_MAX, 1)

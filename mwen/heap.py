"""Keeps an agent's memory down to what its searches hold at one time."""

import ctypes
import platform

M_ARENA_MAX = -8
"""From glibc's `malloc.h`."""


def share_one_heap() -> None:
    """By default glibc gives each thread a heap of its own, so that what one search has freed is of
    no use to a search on another thread. Call this before any thread starts."""
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(M_ARENA_MAX, 1)

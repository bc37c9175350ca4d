"""Threads share one heap, so that one search can use what another has freed."""

import platform
import subprocess
import sys

import pytest

ALLOCATE_ON_A_THREAD = """
import ctypes, threading
thread = threading.Thread(target=bytearray, args=[10_000])
thread.start()
thread.join()
ctypes.CDLL(None).malloc_stats()
"""


def heaps_after(preamble):
    command = [sys.executable, "-c", preamble + ALLOCATE_ON_A_THREAD]
    return subprocess.run(command, capture_output=True, text=True, env={}).stderr.count("Arena ")


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="only glibc has such heaps")
def test_a_thread_gets_no_heap_of_its_own():
    assert heaps_after("") > 1
    assert heaps_after("from mwen.heap import share_one_heap; share_one_heap()") == 1

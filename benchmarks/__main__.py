"""Measures every figure of `docs/benchmarks.md`, one after another. Leave the machine idle."""

import argparse
import subprocess
import sys
import time

from benchmarks.measure import ROOT, SHARED

PAPER_CASES = [str(SHARED / "reference-cases" / f"paper-{n}") for n in (1, 2, 3)]
SECTIONS = {
    "reference": ["cases"],
    "tight": ["tight"],
    "size": ["scaling"],
    "towns": ["towns"],
    "random-towns": ["towns", "--first", "8000"],
    "networks": ["networks"],
    "ties": ["ties"],
    "prices-only": ["tight", "--disclosure", "prices"],
    "inference": ["inference"],
    "paper": ["paper", *PAPER_CASES, "--window", "50"],
    "day-1000": ["daily"],
    "reading": ["reading"],
    "reports": ["reports"],
    "soak": ["soak"],
    "bands": ["real_days", "--bands"],
    "april": ["real_days"],
    "may": ["real_days", "--start", "2025-05-01"],
    "lived": ["real_days", "--study"],
    "random": ["random_cases", "--plain", "--first", "2000"],
    "random-tight": ["random_cases", "--plain", "--tight", "--first", "1000"],
    "random-additions": ["random_cases", "--tight", "--first", "4000", "--count", "64"],
    "years": ["studies"],
}
"""Each section's module in this folder, with its arguments."""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"default: all, which are {' '.join(SECTIONS)}")
    names, failed = parser.parse_args().sections or [*SECTIONS], []
    if unknown := [name for name in names if name not in SECTIONS]:
        parser.error(f"there is no section {unknown[0]!r}")
    for name in names:
        (module, *arguments), start = SECTIONS[name], time.perf_counter()
        print(f"## {name}\n", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{module}", *arguments]
        failed += [name] if subprocess.run(command, cwd=ROOT).returncode else []
        print(f"\nThat took {(time.perf_counter() - start) / 60:.1f} minutes.\n", flush=True)
    if failed:
        raise SystemExit(f"These sections failed: {', '.join(failed)}")


if __name__ == "__main__":
    main()

import subprocess
import sys


def mwen(*arguments, exits=0, cwd=None):
    command = [sys.executable, "-m", "mwen", *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, cwd=cwd, timeout=600)
    assert exits in (None, done.returncode), done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done

#!/bin/sh
# Makes a stand-in for the official slim Python image, for a machine that can pull no image:
# Debian's minimal system and Python, with the wheels that mwen needs inside. Needs root.
#
# Usage: stand-in-base.sh TAG PYTHON, where PYTHON has pip.
set -eu
tag=$1 python=$2
project=$(dirname "$0")/../..
root=$(mktemp -d)
trap 'rm -rf --one-file-system "$root"' EXIT
chmod 755 "$root"

apt-get update -qq || echo "some of apt's sources could not be read" >&2
command -v debootstrap >/dev/null || apt-get install -qq --yes debootstrap
suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Origin: Debian' "Codename: $suite" | head -n 1)
debootstrap --variant=minbase --include=python3-venv,python-is-python3 \
    "$suite" "$root" "$mirror"
rm -rf "$root"/var/cache/apt "$root"/var/lib/apt/lists "$root"/usr/share/doc "$root"/usr/share/locale

"$python" - "$project/pyproject.toml" > "$root/tmp/needs" <<'END'
import sys, tomllib
with open(sys.argv[1], "rb") as file:
    terms = tomllib.load(file)
print(*terms["build-system"]["requires"], *terms["project"]["dependencies"], sep="\n")
print(*terms["project"]["optional-dependencies"]["epanet"], sep="\n")
END
version=$(chroot "$root" /usr/bin/python -c 'import platform; print(platform.python_version())')
"$python" -m pip download --quiet --only-binary :all: --python-version "$version" \
    --dest "$root/wheels" --requirement "$root/tmp/needs"
printf '[global]\nno-index = true\nfind-links = /wheels\n' > "$root/etc/pip.conf"

tar -C "$root" -c . | docker import --change 'ENV PATH=/usr/sbin:/usr/bin:/sbin:/bin' - "$tag"

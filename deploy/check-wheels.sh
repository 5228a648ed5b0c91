#!/bin/sh
# Asks the package index whether every dependency has a wheel for a 64-bit Raspberry Pi OS:
# Bookworm (Python 3.11) and Trixie (Python 3.13). Nothing is installed.
set -eu
cd "$(dirname "$0")/.."
python=${PYTHON:-python3}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$python" - >"$scratch/requirements.txt" <<'END'
import tomllib
project = tomllib.load(open("pyproject.toml", "rb"))["project"]
extras = project["optional-dependencies"]
print(*project["dependencies"], *extras["gpio"], *extras["postgres"], sep="\n")
END

# Bookworm's glibc is 2.36. pip takes only the tags that it is given.
platforms="--platform=manylinux2014_aarch64 $(seq -f '--platform=manylinux_2_%g_aarch64' 17 36)"
for version in 3.11 3.13; do
    # shellcheck disable=SC2086
    "$python" -m pip install --quiet --disable-pip-version-check --dry-run --only-binary=:all: \
        --python-version "$version" $platforms --target "$scratch/unused" \
        --requirement "$scratch/requirements.txt"
    echo "Python $version on aarch64: every dependency has a wheel."
done

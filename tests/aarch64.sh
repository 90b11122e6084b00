#!/usr/bin/env bash
# Runs pytest, with these arguments, on an emulated aarch64 host. It needs Debian, with the packages
# qemu-user, clang and lld. All that it fetches and builds lies in build/aarch64.
set -euo pipefail
cd "$(dirname "$0")/.."

for tool in apt-get qemu-aarch64 clang ld.lld; do
    command -v $tool >/dev/null || { echo "$tool is missing: this needs Debian's qemu-user, clang and lld" >&2; exit 2; }
done
work=$PWD/build/aarch64
root=$work/root
python=$work/bin/python

# Debian's arm64 Python and its headers, unpacked but not installed.
if [ ! -d "$root" ]; then
    mkdir -p "$work"/apt/{lists,archives}/partial
    touch "$work/apt/status"
    apt=(apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1
        -o Dir::State="$work/apt" -o Dir::State::status="$work/apt/status" -o Dir::Cache="$work/apt")
    "${apt[@]}" update
    "${apt[@]}" install --download-only --no-install-recommends --yes \
        python3 libpython3-dev libc6-dev libstdc++6 '?and(?name(^libgcc-[0-9]+-dev$),?version(.))'
    for package in "$work"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$root.new"; done
    mv "$root.new" "$root"
fi

# Tests start `sys.executable`, so that has to be something that the real host can run.
mkdir -p "$work/bin"
cat >"$python" <<END
#!/bin/sh
exec qemu-aarch64 -L "$root" -0 "$python" "$root/usr/bin/python3" "\$@"
END
chmod +x "$python"
echo "home = $root/usr/bin" >"$work/pyvenv.cfg"
version=$("$python" -c 'import sysconfig; print(sysconfig.get_python_version())')
packages=$work/lib/python$version/site-packages

if ! cmp -s pyproject.toml "$packages/pyproject.toml"; then
    rm -rf "$packages"
    mapfile -t requirements < <(.venv/bin/python -c 'import importlib.metadata as installed
print(*(line.partition("; extra")[0] for line in installed.requires("emu87")), sep="\n")')
    .venv/bin/pip install --quiet --disable-pip-version-check --target "$packages" \
        --python-version "$version" --only-binary :all: \
        --platform=manylinux{2014,_2_{17..36}}_aarch64 setuptools "${requirements[@]}"
    cp pyproject.toml "$packages"
fi

# The C is built in a copy of the checkout, so that the host's build stays as it is.
rm -rf "$work/checkout"
mkdir "$work/checkout"
git ls-files -z --cached --others --exclude-standard | tar -c --null -T - | tar -xC "$work/checkout"
ln -sfn "$PWD/../shared" "$work/shared"
cd "$work/checkout"
echo "$PWD" >"$packages/emu87.pth"
CC="clang --target=aarch64-linux-gnu --sysroot=$root" LDFLAGS=-fuse-ld=lld \
    "$python" -W ignore setup.py --quiet build_ext --inplace
"$python" -m emu87 --version | grep 'native engine'
exec "$python" -m pytest "$@"

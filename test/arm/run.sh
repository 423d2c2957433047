#!/usr/bin/env bash
# Runs the kernels on aarch64 under qemu, and counts their instructions beside x86-64's. `count` leaves out their own tests.
# Needs a C compiler, Debian's qemu-user and mmdebstrap, and root for the latter.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$(realpath -m "${VO_ROS_ARM_DIR:-out/arm}")

for tool in cc qemu-aarch64 mmdebstrap; do
    command -v $tool >/dev/null || { echo "$tool is missing; apt-get install gcc qemu-user mmdebstrap" >&2; exit 2; }
done
if [ ! -e "$work/ready" ]; then
    rm -rf "$work/root" "$work/packages"
    mkdir -p "$work"
    mmdebstrap --quiet --variant=extract --arch=arm64 --include=python3,libstdc++6 bookworm "$work/root"
    # The root's absolute links would lead to this machine's own files.
    find "$work/root" -type l -lname '/*' -exec sh -c 'ln -sfn "$0$(readlink "$1")" "$1"' "$work/root" {} \;
    .venv/bin/pip install --quiet --target "$work/packages" --only-binary :all: --python-version 3.11 \
        --platform manylinux2014_aarch64 --platform manylinux_2_28_aarch64 --platform manylinux_2_27_aarch64 \
        numba "opencv-python-headless<5" scipy PyYAML pytest hypothesis
    touch "$work/ready"
fi

plugin_version=$(qemu-aarch64 --version | awk '{print $3 < 9 ? 1 : 2; exit}')
cc -O2 -shared -fPIC -DPLUGIN_VERSION="$plugin_version" -o "$work/count.so" test/arm/count.c
export NUMBA_CACHE_DIR="$work/cache" OPENBLAS_NUM_THREADS=1

on_arm() {
    PYTHONHOME="$work/root/usr" PYTHONPATH="$work/packages:." \
        NUMBA_CPU_NAME=cortex-a72 NUMBA_CPU_FEATURES=+neon OPENBLAS_CORETYPE=ARMV8 \
        qemu-aarch64 -cpu cortex-a72 -L "$work/root" "$work/root/usr/bin/python3.11" "$@"
}

# With AVX2, which is the most that qemu has. -S leaves out ROS's start-up file, which would restart Python outside qemu.
on_x86() {
    PYTHONPATH="$(echo .venv/lib/*/site-packages):." OPENBLAS_CORETYPE=Haswell NUMBA_CPU_NAME=haswell \
        NUMBA_CPU_FEATURES=+ssse3,+avx2,+fma ${QEMU_PLUGIN:+qemu-x86_64 -cpu max} .venv/bin/python -S "$@"
}

rm -rf "$work/drive"
.venv/bin/vo-ros simulate --scene office --frames 30 --rate 15 --output "$work/drive"
for processor in x86 arm; do
    on_$processor test/arm/track.py "$work/drive" "$work/$processor.json"  # compiles, which counting would slow down
    QEMU_PLUGIN="$work/count.so" COUNTS_FILE="$work/counts" on_$processor test/arm/track.py "$work/drive" "$work/$processor.json"
done
.venv/bin/python test/arm/compare.py "$work/x86.json" "$work/arm.json"
[ "${1:-}" = count ] || on_arm -m pytest -q -p no:cacheprovider -m kernels test/frontend test/backend test/odometry/pas

#!/usr/bin/env bash
# Runs the kernels on aarch64 under qemu. Needs Debian's qemu-user and mmdebstrap, and root for the latter.
set -euo pipefail
cd "$(dirname "$0")/../.."
work=$(realpath -m "${VO_ROS_ARM_DIR:-out/arm}")

for tool in qemu-aarch64 mmdebstrap; do
    command -v $tool >/dev/null || { echo "$tool is missing; apt-get install qemu-user mmdebstrap" >&2; exit 2; }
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

on_arm() {
    PYTHONHOME="$work/root/usr" PYTHONPATH="$work/packages:." NUMBA_CACHE_DIR="$work/cache" \
        NUMBA_CPU_NAME=cortex-a72 NUMBA_CPU_FEATURES=+neon OPENBLAS_CORETYPE=ARMV8 OPENBLAS_NUM_THREADS=1 \
        qemu-aarch64 -cpu cortex-a72 -L "$work/root" "$work/root/usr/bin/python3.11" "$@"
}

# numba shows the assembly only of what it has just compiled.
rm -rf "$work/cache"
.venv/bin/python test/arm/compare.py record "$work/x86.npz"
on_arm test/arm/compare.py check "$work/x86.npz"
on_arm -m pytest -q -p no:cacheprovider -m kernels test/frontend test/geometry/test_bundle.py test/odometry/pas

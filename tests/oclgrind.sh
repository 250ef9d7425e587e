#!/bin/sh
# Runs every kernel under Oclgrind, and fails on a data race or an access out of bounds.
set -eu
cd "$(dirname "$0")/.."

driver=${OCLGRIND_ICD:-/usr/lib/oclgrind/liboclgrind-rt-icd.so}
if [ ! -f "$driver" ]; then
  echo "$driver is missing. Install oclgrind, or set OCLGRIND_ICD to its liboclgrind-rt-icd.so." >&2
  exit 1
fi

scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
log=$scratch/oclgrind.log

dotnet build tests/Aqmm.Tests -c Release

# Oclgrind is made the only OpenCL driver, and CI=true turns a skipped test into a failure.
status=0
CI=true OCL_ICD_VENDORS=$driver OCLGRIND_DATA_RACES=1 OCLGRIND_UNIFORM_WRITES=1 OCLGRIND_LOG=$log \
  tests/Aqmm.Tests/bin/Release/net10.0/Aqmm.Tests \
  -method Aqmm.Tests.Kernels.OpenCLPassTests.Every_kernel_runs_in_a_batch_on_a_few_rows || status=$?

# Oclgrind leaves the exit code alone, and reports only in its log.
if [ ! -f "$log" ]; then
  echo "Oclgrind ran no kernel." >&2
  exit 1
fi
if [ -s "$log" ]; then
  head -n 60 "$log" >&2
  echo "Oclgrind found errors." >&2
  exit 1
fi
[ "$status" -eq 0 ] || exit "$status"
echo "Oclgrind found no race and no access out of bounds."

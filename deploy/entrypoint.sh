#!/bin/sh
# Numba reads its cache only from a folder that it could also write, so the compiled kernels are copied to one.
set -eu
if ! mkdir -p "$NUMBA_CACHE_DIR" || ! cp -R /opt/rerail/kernels/. "$NUMBA_CACHE_DIR"; then
  echo "rerail: cannot write $NUMBA_CACHE_DIR; with a read-only root, mount a tmpfs on /tmp" >&2
  exit 2
fi
exec rerail "$@"

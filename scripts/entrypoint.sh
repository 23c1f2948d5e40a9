#!/bin/sh
# The image's entry point. numba ignores a cache that it cannot write to, so the compiled solvers
# are copied out of the read-only root. A probe needs neither them nor a writable /tmp.
if [ "${1:-}" != probe ]; then
  { mkdir -p "$NUMBA_CACHE_DIR" && cp -R /opt/edgeplace/kernels/. "$NUMBA_CACHE_DIR"; } ||
    echo "warning: $NUMBA_CACHE_DIR is not writable, so the solvers will be compiled again" >&2
fi
exec edgeplace "$@"

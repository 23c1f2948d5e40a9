# Any glibc image with a shell and Python 3.11 or later, with its venv module.
ARG BASE=docker.io/library/python:3.11-slim

FROM ${BASE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PIP_NO_COMPILE=1 PYTHONDONTWRITEBYTECODE=1
# pip stays outside the environment that is shipped.
RUN python3 -m venv /opt/pip && python3 -m venv --without-pip /opt/edgeplace
WORKDIR /source

COPY requirements/runtime.txt requirements/
# The root is read-only at run time, so bytecode that is not written here is never cached.
RUN /opt/pip/bin/pip --python /opt/edgeplace/bin/python install \
      --no-deps --only-binary :all: --requirement requirements/runtime.txt \
 && find /opt/edgeplace/lib -type d -name tests -prune -exec rm -r {} + \
 && python3 -m compileall -q -j0 --invalidation-mode unchecked-hash \
      -x '/pygments/lexers/' /opt/edgeplace/lib

# The solvers take longest, so they have a layer that a change to the operator keeps. numba knows a
# source file by its path and content, so they are compiled where the install below puts them.
# Compiled for the architecture's baseline CPU, they load on any node.
COPY placement placement
RUN library=$(echo /opt/edgeplace/lib/python3*/site-packages)/edgeplace \
 && cp -R placement/edgeplace "$library" \
 && NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/opt/edgeplace/kernels \
      /opt/edgeplace/bin/python -m edgeplace._shared.warm_up \
 && rm -r "$library"

COPY pyproject.toml README.md LICENSE ./
COPY operator operator
COPY scripts/entrypoint.sh /opt/edgeplace/bin/
RUN /opt/pip/bin/pip --python /opt/edgeplace/bin/python install --no-deps . \
 && python3 -m compileall -q --invalidation-mode unchecked-hash \
      /opt/edgeplace/lib/python3*/site-packages/edgeplace* \
 && find /opt/edgeplace ! -perm -a+r -exec chmod a+rX {} + \
 && chmod 755 /opt/edgeplace/bin/entrypoint.sh

FROM ${BASE}
LABEL org.opencontainers.image.title=edgeplace org.opencontainers.image.licenses=Apache-2.0
COPY --from=build /opt/edgeplace /opt/edgeplace
ENV PATH=/opt/edgeplace/bin:/usr/local/bin:/usr/bin:/bin \
    HOME=/tmp \
    NUMBA_CACHE_DIR=/tmp/kernels \
    NUMBA_CPU_NAME=generic \
    PYTHONUNBUFFERED=1
USER 65532:65532
ENTRYPOINT ["/opt/edgeplace/bin/entrypoint.sh"]
CMD ["--help"]

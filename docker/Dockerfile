# From the project's root:
#   docker build -f docker/Dockerfile -t htaac .                  every back end
#   docker build -f docker/Dockerfile -t htaac --target cuda .    without torch, so with no tlq
#   docker build -f docker/Dockerfile -t htaac --target cpu .     the CPU alone
# Add --build-arg CUDA=12 for an older driver. The CUDA libraries come as wheels, so no CUDA base
# image is needed.
ARG BASE=python:3.12-slim-trixie

FROM ${BASE} AS wheel
# Debian drops superseded versions, so a pinned compiler would break the build.
# hadolint ignore=DL3008
RUN apt-get update && apt-get install --yes --no-install-recommends g++ && rm -rf /var/lib/apt/lists/*
WORKDIR /opt/source
COPY LICENSE MANIFEST.in README.md pyproject.toml setup.cfg setup.py ./
COPY kernels kernels
COPY htaac_gpu htaac_gpu
RUN python -m venv /opt/htaac && /opt/htaac/bin/pip wheel --no-cache-dir --no-deps --wheel-dir /opt/wheel .

FROM wheel AS cpu-packages
RUN /opt/htaac/bin/pip install --no-cache-dir "$(echo /opt/wheel/*.whl)[dask,dimod,excel]"

FROM wheel AS cuda-packages
ARG CUDA=13
RUN /opt/htaac/bin/pip install --no-cache-dir "$(echo /opt/wheel/*.whl)[cuda${CUDA},dask,dimod,excel]"

FROM wheel AS gpu-packages
ARG CUDA=13
# uv finds the torch that suits this CUDA without downloading each one that does not. Without
# --system-certs it would not trust a proxy's certificate authority.
RUN python -m venv /opt/uv && /opt/uv/bin/pip install --no-cache-dir uv==0.13.15
RUN /opt/uv/bin/uv pip install --system-certs --no-cache --compile-bytecode --python /opt/htaac "$(echo /opt/wheel/*.whl)[cuda${CUDA},tlq,dask,dimod,excel]"

FROM ${BASE} AS runtime
RUN useradd --create-home --uid 1000 htaac && install --directory --owner htaac /data
ENV PATH=/opt/htaac/bin:$PATH \
    XDG_CACHE_HOME=/tmp/cache
USER 1000
WORKDIR /data
# htaac is process 1, and treats SIGTERM as Ctrl-C.
ENTRYPOINT ["htaac"]
CMD ["--help"]

FROM runtime AS cpu
COPY --from=cpu-packages /opt/htaac /opt/htaac

FROM runtime AS nvidia-runtime
ENV NVIDIA_VISIBLE_DEVICES=all \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    CUPY_CACHE_DIR=/tmp/cache/cupy

FROM nvidia-runtime AS cuda
COPY --from=cuda-packages /opt/htaac /opt/htaac

FROM nvidia-runtime AS gpu
COPY --from=gpu-packages /opt/htaac /opt/htaac

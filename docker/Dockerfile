# Build from the project's root:
#   docker build -f docker/Dockerfile --target worker   -t wordweave-worker .
#   docker build -f docker/Dockerfile --target launcher -t wordweave .
# A launcher and its workers need the same Python minor, Beam and wordweave versions.
ARG PYTHON_VERSION=3.11
ARG BEAM_VERSION=2.78.0

FROM apache/beam_python${PYTHON_VERSION}_sdk:${BEAM_VERSION} AS beam

FROM python:${PYTHON_VERSION}-slim-bookworm AS base
ARG BEAM_VERSION
# numba keys its cache by processor. x86-64-v3 is any with AVX2; on Arm, give CPU=generic.
ARG CPU=x86-64-v3
# The methods whose kernels are compiled ahead; empty means all.
ARG METHODS=""
# Give EXTRA=neural for --encoder. It adds several gigabytes.
ARG EXTRA=""
ENV NUMBA_CPU_NAME=${CPU} \
    NUMBA_CPU_FEATURES="" \
    NUMBA_CACHE_DIR=/var/cache/wordweave \
    PIP_NO_CACHE_DIR=1
# GKE and Dataflow mount the GPU's driver here. Docker's own GPU runtime reads the last variable.
ENV LD_LIBRARY_PATH=/usr/local/nvidia/lib64 \
    PATH=${PATH}:/usr/local/nvidia/bin \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
COPY . /opt/wordweave
RUN sh /opt/wordweave/docker/install.sh "${BEAM_VERSION}" "${METHODS}" "${EXTRA}"

# For Dataflow (--sdk_container_image) and Flink (--environment_config, or as a --worker_pool).
FROM base AS worker
COPY --from=beam /opt/apache/beam /opt/apache/beam
ENV RUN_PYTHON_SDK_IN_DEFAULT_ENVIRONMENT=1
ENTRYPOINT ["/opt/apache/beam/boot"]

# For schedulers: the wordweave command, with Java for Flink's job server.
FROM base AS launcher
# hadolint ignore=DL3008
RUN apt-get update \
    && apt-get install -y --no-install-recommends default-jre-headless \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --create-home --uid 1000 wordweave
USER 1000
WORKDIR /home/wordweave
ENTRYPOINT ["wordweave"]
CMD ["--help"]

# One image for the job, the scheduler and the workers. From the repository's root:
#   docker build -f deploy/Dockerfile -t aerozarr:0.2.0 .
FROM python:3.11.14-slim-bookworm AS build
RUN python -m venv /opt/aerozarr
ENV PATH=/opt/aerozarr/bin:$PATH
COPY deploy/requirements.txt /source/
RUN pip install --no-cache-dir -r /source/requirements.txt
COPY pyproject.toml README.md /source/
COPY aerozarr /source/aerozarr
RUN pip install --no-cache-dir --no-deps /source && pip check

FROM python:3.11.14-slim-bookworm
RUN useradd --uid 10001 --create-home aerozarr
COPY --from=build /opt/aerozarr /opt/aerozarr
ENV PATH=/opt/aerozarr/bin:$PATH \
    NUMBA_CACHE_DIR=/home/aerozarr/numba \
    OPENBLAS_NUM_THREADS=1 \
    PYTHONUNBUFFERED=1
USER 10001
WORKDIR /home/aerozarr
# Compiles the kernels now. A worker on another kind of processor compiles its own, once.
RUN aerozarr demo --out /tmp/demo && rm -r /tmp/demo
# No entry point, since Dask Gateway and the operator give whole commands.
CMD ["aerozarr", "--help"]

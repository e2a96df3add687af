ARG BASE=python:3.11-slim

FROM ${BASE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
WORKDIR /source
COPY requirements/runtime.txt ./
RUN python -m venv /opt/rerail && /opt/rerail/bin/pip install --require-hashes --requirement runtime.txt
COPY pyproject.toml README.md ./
COPY service service
RUN /opt/rerail/bin/pip install --no-deps .
# Compiled for a generic processor, the kernels load on any machine of this architecture.
RUN NUMBA_CPU_NAME=generic NUMBA_CACHE_DIR=/opt/rerail/kernels /opt/rerail/bin/rerail warm-up \
    && chmod -R a+rX /opt/rerail/kernels

FROM ${BASE}
LABEL org.opencontainers.image.title="Rerail" org.opencontainers.image.description="Rolling stock rescheduling"
COPY --from=build /opt/rerail /opt/rerail
COPY deploy/entrypoint.sh /opt/rerail/
ENV PATH=/opt/rerail/bin:$PATH \
    NUMBA_CPU_NAME=generic \
    NUMBA_CACHE_DIR=/tmp/kernels \
    RERAIL_HTTP_HOST=0.0.0.0 \
    RERAIL_HTTP_PORT=8080
USER 10001:10001
WORKDIR /tmp
EXPOSE 8080
HEALTHCHECK --start-period=60s CMD ["python", "-c", \
    "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', os.environ['RERAIL_HTTP_PORT']); c.request('GET', '/readyz'); exit(c.getresponse().status != 200)"]
ENTRYPOINT ["sh", "/opt/rerail/entrypoint.sh"]
CMD ["serve"]

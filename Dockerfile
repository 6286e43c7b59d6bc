# Any glibc image will do that has libstdc++, and Python 3.11 as `python3` with its venv module.
ARG BASE_IMAGE=docker.io/library/python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS build
ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1
# `full` runs every command. `serving` leaves out what only training and validation need.
ARG VARIANT=full
WORKDIR /source
COPY requirements/image.txt requirements/
RUN python3 -m venv /opt/hemocast \
    && case "$VARIANT" in \
        full) /opt/hemocast/bin/pip install --no-deps --only-binary=:all: -r requirements/image.txt ;; \
        serving) ;; \
        *) echo "VARIANT must be full or serving." >&2; exit 1 ;; \
    esac
COPY . .
# The kernels are compiled from the installed package, because numba's cache is tied to its path.
# `serving` keeps bytecode only for the modules that it imports.
RUN /opt/hemocast/bin/pip install --only-binary=:all: -c requirements/image.txt '.[postgres]' \
    && /opt/hemocast/bin/pip check \
    && install -m 755 deploy/image/* /usr/local/bin/ \
    && if [ "$VARIANT" = serving ]; then \
        /opt/hemocast/bin/pip uninstall --yes scipy setuptools pip \
        && find /opt/hemocast/lib/*/site-packages/numba /opt/hemocast/lib/*/site-packages/numpy \
            -type d -name tests -prune -exec rm -r {} + \
        && find /opt/hemocast/lib -type d -name __pycache__ -prune -exec rm -r {} + \
        && /opt/hemocast/bin/python -I -c 'import alembic.command, psycopg, service.cli, service.server' \
        && hemocast-compile-kernels sampler; \
    else hemocast-compile-kernels training; fi \
    && chmod -R a+rX /opt/hemocast

FROM ${BASE_IMAGE}
LABEL org.opencontainers.image.title="Hemocast" \
      org.opencontainers.image.description="Hemoglobin, recovery and readmission forecasts after intensive care"
RUN echo 'hemocast:x:10001:10001::/tmp:/usr/sbin/nologin' >> /etc/passwd \
    && echo 'hemocast:x:10001:' >> /etc/group \
    && install -d -o 10001 -g 0 -m 770 /data
COPY --from=build /opt/hemocast /opt/hemocast
COPY --from=build /usr/local/bin/hemocast* /usr/local/bin/
ENV HOME=/tmp PYTHONUNBUFFERED=1 PYTHONDONTWRITEBYTECODE=1
USER 10001:10001
# Only /tmp, and /data when the database is SQLite, are written to.
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --timeout=5s --start-period=30s CMD ["hemocast-health"]
ENTRYPOINT ["hemocast"]
CMD ["serve"]

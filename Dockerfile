FROM debian:13-slim

ENV LANG=C.UTF-8 PATH=/opt/zidw/.venv/bin:$PATH
WORKDIR /opt/zidw

COPY scripts/install-system-packages scripts/
RUN mkdir -p /etc/postgresql-common \
    && echo 'create_main_cluster = false' > /etc/postgresql-common/createcluster.conf \
    && scripts/install-system-packages ca-certificates \
    && rm -rf /var/lib/apt/lists/*

COPY . .
RUN PIP_NO_CACHE_DIR=1 scripts/setup \
    && install -d -o postgres -g postgres -m 0700 /var/lib/zidw /var/lib/zidw/data /var/lib/zidw/rasters

USER postgres
VOLUME ["/var/lib/zidw/data", "/var/lib/zidw/rasters"]
EXPOSE 5432
STOPSIGNAL SIGINT
ENTRYPOINT ["/opt/zidw/scripts/serve"]

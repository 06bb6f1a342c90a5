FROM python:3.11-slim AS build
WORKDIR /src
COPY pyproject.toml constraints.txt README.md ./
COPY app app
COPY docs docs
COPY migrations migrations
RUN python -m venv /opt/cyclewise \
    && /opt/cyclewise/bin/pip install --no-cache-dir --constraint constraints.txt ".[scale,fastnda,parquet]"

FROM python:3.11-slim
RUN useradd --uid 10001 cyclewise && install -d -o cyclewise /data
COPY --from=build /opt/cyclewise /opt/cyclewise
ENV PATH=/opt/cyclewise/bin:$PATH \
    CYCLEWISE_DATABASE_URL=sqlite:////data/cyclewise.db \
    CYCLEWISE_HOST=0.0.0.0
USER 10001
WORKDIR /data
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=15s --start-period=30s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/readyz', timeout=5)"]
CMD ["cyclewise", "serve"]

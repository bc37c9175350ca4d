ARG BASE=python:3.11-slim
FROM ${BASE}
ENV PATH=/opt/mwen/bin:$PATH PYTHONUNBUFFERED=1 OPENBLAS_NUM_THREADS=1 \
    PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1

# The dependencies come first, so that a change to the code does not install them again.
COPY pyproject.toml /src/
RUN python -m venv /opt/mwen \
    && python -c "import sys, tomllib; \
project = tomllib.load(sys.stdin.buffer)['project']; \
print(*project['dependencies'], *project['optional-dependencies']['epanet'], sep='\n')" \
        < /src/pyproject.toml > /src/needs \
    && pip install --quiet --requirement /src/needs

# The image is the same for all parties, so it holds no case, not even the examples.
COPY . /src/
RUN mkdir /src/cases && pip install --quiet --no-deps /src && rm -r /src

USER 10001:10001
# Results are group-writable, so that the host's user can delete them.
ENTRYPOINT ["/bin/sh", "-c", "umask 002 && exec mwen \"$@\"", "mwen"]
CMD ["--help"]

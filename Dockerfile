# One image serves every service in docker-compose.yml, so their versions always match.
FROM python:3.11-slim
ENV PYTHONUNBUFFERED=1 PIP_NO_CACHE_DIR=1
COPY pyproject.toml constraints.txt README.md LICENSE /source/
COPY dynassign /source/dynassign
COPY flows /source/flows
RUN pip install -c /source/constraints.txt "/source[s3]" && rm -r /source \
    && useradd --create-home --uid 1000 dynassign \
    && install -d -o dynassign /results /home/dynassign/.cache
USER dynassign
WORKDIR /home/dynassign
CMD ["dynassign", "--help"]

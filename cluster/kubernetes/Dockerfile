# One image for the scheduler, the workers and the driver, so that all have the same kernels.
# From the root of the checkout:  docker build -f cluster/kubernetes/Dockerfile -t sweep184 .
FROM python:3.13-slim

COPY pyproject.toml constraints.txt README.md /source/
COPY sweep184 /source/sweep184
RUN pip install --no-cache-dir --constraint /source/constraints.txt "/source[dashboard,s3]" \
    && useradd --create-home sweeper
USER sweeper
WORKDIR /home/sweeper

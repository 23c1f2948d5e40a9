# The test server's image, and one that holds a pod's namespaces. The context is sandbox/.
ARG BASE=docker.io/library/python:3.11-slim

FROM ${BASE} AS pause
USER 65535:65535
ENTRYPOINT ["sleep", "infinity"]

FROM ${BASE} AS server
COPY server.py /
ENTRYPOINT ["python3", "-IS", "/server.py"]

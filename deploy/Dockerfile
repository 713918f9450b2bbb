# Build from the repository's root. For differential privacy, add: --build-arg EXTRAS=[privacy]
FROM python:3.11-slim

ARG EXTRAS=
COPY . /src
RUN pip install --no-cache-dir --root-user-action=ignore -c /src/constraints.txt "/src${EXTRAS}"

# A new volume takes its owner from the folder that it is mounted on.
RUN useradd --system --uid 10001 --user-group --home-dir /tmp coolgrid \
    && install -d -o coolgrid -g coolgrid /key /certificate /out /out/private /reports
USER 10001:10001
ENV MPLCONFIGDIR=/tmp/matplotlib PYTHONUNBUFFERED=1
ENTRYPOINT ["coolgrid"]

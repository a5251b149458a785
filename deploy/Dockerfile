# The one image of every droopless process. The context is a checkout, or a folder that `droopless deploy` wrote.
ARG BASE_IMAGE=python:3.11.13-slim-bookworm

FROM ${BASE_IMAGE} AS build
# With 1, everything must be in the context's wheels/ folder.
ARG PIP_NO_INDEX=0
# Further requirements, such as those that your own law imports.
ARG PACKAGES=""
COPY . /source
WORKDIR /source
RUN python3 -m venv /opt/droopless \
    && mkdir -p wheels \
    && if [ -f pyproject.toml ]; then ours=.; else ours=$(ls wheels/droopless-*.whl); fi \
    && /opt/droopless/bin/pip install --no-cache-dir --disable-pip-version-check --find-links wheels \
        "$ours" $PACKAGES \
    && /opt/droopless/bin/pip uninstall --yes --quiet pip setuptools \
    && mkdir /opt/droopless/monitoring \
    && cp -r deploy/prometheus deploy/grafana /opt/droopless/monitoring \
    && chmod -R a+rX /opt/droopless

FROM ${BASE_IMAGE}
# A new volume takes the owner of the folder that it is mounted on. With a numbered folder ready for each login's
# volume, not even the container that writes the passwords needs root.
RUN useradd --uid 10001 --user-group --no-create-home --no-log-init droopless \
    && install -d -o droopless -g droopless /results /setup/broker /setup/targets $(seq -f /setup/logins/%g 0 999) \
        /setup/prometheus-config /setup/grafana-datasources /setup/grafana-providers /setup/grafana-dashboards
COPY --from=build /opt/droopless /opt/droopless
ENV PATH=/opt/droopless/bin:$PATH PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /results
ENTRYPOINT ["droopless"]
CMD ["--help"]

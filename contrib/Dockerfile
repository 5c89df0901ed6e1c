# Not built or run by this project's CI, which has no container engine.
#
#   docker build -f contrib/Dockerfile -t tapeyard .
#   docker run -d --name tapeyard --network host -v tapes:/var/lib/tapeyard tapeyard
#
# It uses the host's network because iSCSI discovery answers with the address that the server itself
# sees. To change the libraries, mount a file over /etc/tapeyard.conf.

FROM debian:12-slim AS build
COPY . /source
WORKDIR /source
RUN contrib/need-packages dpkg-dev && contrib/bootstrap build deb

FROM debian:12-slim
COPY --from=build /source/tapeyard_*.deb /tmp/
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates /tmp/tapeyard_*.deb \
    && rm -rf /var/lib/apt/lists/* /tmp/tapeyard_*.deb
USER tapeyard
VOLUME /var/lib/tapeyard
HEALTHCHECK CMD ["tapeyard", "status", "--brief"]
ENTRYPOINT ["tapeyard"]
CMD ["serve"]

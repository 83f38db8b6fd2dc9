# From the repository's root:
#
#   docker build --file examples/deploy/Dockerfile --tag ibid .
#   docker run --init --publish 127.0.0.1:8080:8080 --env IBID_TOKEN --volume "$PWD:/work" ibid

FROM rust:1.95-bookworm AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /usr/local

FROM debian:bookworm-slim
# Add the compilers and tools that your agents' commands need.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends ca-certificates git \
    && rm -rf /var/lib/apt/lists/* \
    && useradd --uid 1000 --create-home ibid \
    && install -d -o ibid -m 700 /var/lib/ibid /work
COPY --from=build /usr/local/bin/ibid /usr/local/bin/

USER 1000
ENV IBID_HOME=/var/lib/ibid
WORKDIR /work
EXPOSE 8080
ENTRYPOINT ["ibid"]
CMD ["serve", "--root", "/work", "--http", "0.0.0.0:8080"]

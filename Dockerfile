# The builder and the image share a Debian release, and so a glibc and an OpenSSL.
FROM rust:1.95-trixie AS build
WORKDIR /source
# Cargo reads the manifest and finds the targets of every workspace member, even those that it does not build.
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo build --locked --release --bin spotcheck \
    && strip -o /spotcheck target/release/spotcheck \
    && mkdir /spool

# glibc, OpenSSL and root certificates, with no shell or package manager.
FROM gcr.io/distroless/cc-debian13:nonroot
COPY --from=build /spotcheck /usr/local/bin/spotcheck
# A volume that is mounted here for a sidecar's spool takes this folder's owner.
COPY --from=build --chown=65532:65532 /spool /var/spool/spotcheck
# A number, since Kubernetes cannot check runAsNonRoot against a name.
USER 65532:65532
EXPOSE 7470 7471 7472
ENTRYPOINT ["/usr/local/bin/spotcheck"]
CMD ["serve"]

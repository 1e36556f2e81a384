# After `mvn package`: docker build -t pnfsd deploy
# BASE needs glibc, libstdc++, bash, coreutils, and Java 17 or later.
ARG BASE=eclipse-temurin:21-jre
FROM ${BASE}

ADD target/pnfsd-*-linux-*.tar.gz /opt/
# A new volume takes its owner from the directory that it is mounted on.
RUN ln -s /opt/pnfsd-* /opt/pnfsd \
    && ln -s /opt/pnfsd/usr/bin/pnfsd /usr/bin/pnfsd \
    && install -d -o 2049 -g 2049 -m 700 /var/lib/pnfsd /var/lib/pnfsd-secret

USER 2049:2049
ENV HOME=/var/lib/pnfsd PNFSD_SECRET_FILE=/var/lib/pnfsd-secret/secret
ENTRYPOINT ["pnfsd"]
CMD ["--help"]

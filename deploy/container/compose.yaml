# ZooKeeper, a metadata server and three data servers on one host, with two copies of each file.
# PNFSD_HOST is this host's address as clients know it, and settings/exports says who they are.
name: pnfsd

x-server: &server
  image: pnfsd
  restart: unless-stopped
  stop_grace_period: 90s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    secret:
      condition: service_completed_successfully

services:
  # Makes the cluster's secret if there is none, and ends.
  secret:
    image: pnfsd
    entrypoint: /opt/pnfsd/usr/lib/pnfsd/make-secret
    command: /var/lib/pnfsd-secret/secret
    volumes: ["secret:/var/lib/pnfsd-secret"]

  zookeeper:
    <<: *server
    command: zookeeper --dir /var/lib/pnfsd --bind 0.0.0.0
    volumes: ["zookeeper:/var/lib/pnfsd"]

  mds:
    <<: *server
    command: >-
      mds --dir /var/lib/pnfsd --zookeeper zookeeper --secret-file /var/lib/pnfsd-secret/secret
      --exports /etc/pnfsd/exports --mirror-level 2
    ports: ["2049:2049", "2051:2051"]
    volumes: ["mds:/var/lib/pnfsd", "secret:/var/lib/pnfsd-secret:ro", "./settings:/etc/pnfsd:ro"]

  # Clients need a data server's NFS port and the third after it, at the same distance outside.
  ds1:
    <<: *server
    hostname: ds1
    command: >-
      ds --dir /var/lib/pnfsd --zookeeper zookeeper --secret-file /var/lib/pnfsd-secret/secret
      --advertise ${PNFSD_HOST:?set it to the address at which clients reach this host}:2059
    ports: ["2059:2049", "2062:2052"]
    volumes: ["ds1:/var/lib/pnfsd", "secret:/var/lib/pnfsd-secret:ro"]

  ds2:
    <<: *server
    hostname: ds2
    command: >-
      ds --dir /var/lib/pnfsd --zookeeper zookeeper --secret-file /var/lib/pnfsd-secret/secret
      --advertise ${PNFSD_HOST}:2069
    ports: ["2069:2049", "2072:2052"]
    volumes: ["ds2:/var/lib/pnfsd", "secret:/var/lib/pnfsd-secret:ro"]

  ds3:
    <<: *server
    hostname: ds3
    command: >-
      ds --dir /var/lib/pnfsd --zookeeper zookeeper --secret-file /var/lib/pnfsd-secret/secret
      --advertise ${PNFSD_HOST}:2079
    ports: ["2079:2049", "2082:2052"]
    volumes: ["ds3:/var/lib/pnfsd", "secret:/var/lib/pnfsd-secret:ro"]

volumes:
  secret:
  zookeeper:
  mds:
  ds1:
  ds2:
  ds3:

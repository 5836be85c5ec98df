# Written by `qmpst deploy`. QMPST_USER, in .env, must be the owner of the key files.
name: teleportation
services:
  env:
    image: "qmpst-net:0.2.0"
    entrypoint:
    - qmpst
    - node
    - /etc/qmpst/protocol.qmpst
    - Env
    - --cluster
    - /etc/qmpst/cluster.toml
    - --key
    - /run/secrets/qmpst/key
    user: "${QMPST_USER:-10001:10001}"
    secrets:
    - source: env-key
      target: /run/secrets/qmpst/key
    volumes:
    - "./cluster.toml:/etc/qmpst/cluster.toml:ro"
    - "./protocol.qmpst:/etc/qmpst/protocol.qmpst:ro"
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    labels:
      qmpst.checksum: "280440567d721295a3ebd79cbfcfd45df26713196ac3b945bb455860fc22f62e"
  alice:
    image: "qmpst-net:0.2.0"
    entrypoint:
    - qmpst
    - node
    - /etc/qmpst/protocol.qmpst
    - Alice
    - --cluster
    - /etc/qmpst/cluster.toml
    - --key
    - /run/secrets/qmpst/key
    user: "${QMPST_USER:-10001:10001}"
    secrets:
    - source: alice-key
      target: /run/secrets/qmpst/key
    volumes:
    - "./cluster.toml:/etc/qmpst/cluster.toml:ro"
    - "./protocol.qmpst:/etc/qmpst/protocol.qmpst:ro"
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    labels:
      qmpst.checksum: "280440567d721295a3ebd79cbfcfd45df26713196ac3b945bb455860fc22f62e"
  source:
    image: "qmpst-net:0.2.0"
    entrypoint:
    - qmpst
    - node
    - /etc/qmpst/protocol.qmpst
    - Source
    - --cluster
    - /etc/qmpst/cluster.toml
    - --key
    - /run/secrets/qmpst/key
    user: "${QMPST_USER:-10001:10001}"
    secrets:
    - source: source-key
      target: /run/secrets/qmpst/key
    volumes:
    - "./cluster.toml:/etc/qmpst/cluster.toml:ro"
    - "./protocol.qmpst:/etc/qmpst/protocol.qmpst:ro"
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    labels:
      qmpst.checksum: "280440567d721295a3ebd79cbfcfd45df26713196ac3b945bb455860fc22f62e"
  bob:
    image: "qmpst-net:0.2.0"
    entrypoint:
    - qmpst
    - node
    - /etc/qmpst/protocol.qmpst
    - Bob
    - --cluster
    - /etc/qmpst/cluster.toml
    - --key
    - /run/secrets/qmpst/key
    user: "${QMPST_USER:-10001:10001}"
    secrets:
    - source: bob-key
      target: /run/secrets/qmpst/key
    volumes:
    - "./cluster.toml:/etc/qmpst/cluster.toml:ro"
    - "./protocol.qmpst:/etc/qmpst/protocol.qmpst:ro"
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    labels:
      qmpst.checksum: "280440567d721295a3ebd79cbfcfd45df26713196ac3b945bb455860fc22f62e"
  register:
    image: "qmpst-net:0.2.0"
    entrypoint:
    - qmpst
    - node
    - /etc/qmpst/protocol.qmpst
    - register
    - --cluster
    - /etc/qmpst/cluster.toml
    - --key
    - /run/secrets/qmpst/key
    user: "${QMPST_USER:-10001:10001}"
    secrets:
    - source: register-key
      target: /run/secrets/qmpst/key
    volumes:
    - "./cluster.toml:/etc/qmpst/cluster.toml:ro"
    - "./protocol.qmpst:/etc/qmpst/protocol.qmpst:ro"
    init: true
    read_only: true
    tmpfs: [/tmp]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    restart: unless-stopped
    labels:
      qmpst.checksum: "280440567d721295a3ebd79cbfcfd45df26713196ac3b945bb455860fc22f62e"
  launcher:
    image: "qmpst-net:0.2.0"
    entrypoint:
    - qmpst
    - run
    - /etc/qmpst/protocol.qmpst
    - --cluster
    - /etc/qmpst/cluster.toml
    - --key
    - /run/secrets/qmpst/key
    user: "${QMPST_USER:-10001:10001}"
    secrets:
    - source: launcher-key
      target: /run/secrets/qmpst/key
    volumes:
    - "./cluster.toml:/etc/qmpst/cluster.toml:ro"
    - "./protocol.qmpst:/etc/qmpst/protocol.qmpst:ro"
    - "./results:/results:rw"
    init: true
    read_only: true
    tmpfs: [/scratch]
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    working_dir: /results
    environment:
      HOME: /scratch
      TMPDIR: /scratch
    command: [--shots, "100"]
    profiles: [launcher]
    depends_on: [env, alice, source, bob, register]
secrets:
  env-key:
    file: ./Env.key
  alice-key:
    file: ./Alice.key
  source-key:
    file: ./Source.key
  bob-key:
    file: ./Bob.key
  register-key:
    file: ./register.key
  launcher-key:
    file: ./launcher.key
networks:
  default:
    internal: true

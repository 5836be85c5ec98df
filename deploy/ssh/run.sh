#!/bin/sh
# Teleportation with Alice and Bob on the hosts of ./config. Arguments go to `qmpst run`.
# A login that runs a command reads no profile, so say where qmpst is installed over there.
exec qmpst run teleportation --host Alice=alice-host --host Bob=bob-host \
  --remote-command "${REMOTE_QMPST:-~/qmpst/bin/qmpst}" "$@"

#!/usr/bin/env bash
# Follows docs/guides/production.md under a real systemd, and builds and runs deploy/Containerfile.
#
#   tests/deploy/try.sh [units] [image]      # by hand, as root; both by default
#
# Needs debootstrap, systemd-container, buildah, iproute2, and Python 3.11 with pip. It needs no image registry.
# Only debootstrap and pip's download use the network; all that they fetch is run with loopback alone.
#
#   MIRROR   A Debian mirror. Default: the one in apt's settings.
#   DEBROOT  Where to keep the Debian root for the next run. It is made if it is missing, and never changed.
#   WHEELS   Likewise for the Python packages.
set -euo pipefail
export PATH=$PATH:/usr/sbin:/sbin

SITE=/var/lib/msb-gateway
BROKERS=(msb-gateway-broker msb-gateway-boxes)
UNITS=("${BROKERS[@]}" msb-gateway)
GATEWAY=EABC0012345678 METER=7ABC0012345678 NB=9800999000025
IDS=(--gas-id 9800999000017 --power-id 9991000000044)
BASE_IMAGE=$(sed -n 's/^FROM \([^ ]*\)$/\1/p' "$(dirname "$0")/../../deploy/Containerfile")
failures=0

# check WHAT COMMAND...: a failure is shown and counted, and the trial goes on.
check() {
  local what=$1 output
  shift
  if output=$("$@" 2>&1); then
    echo "ok      $what"
  else
    echo "FAILED  $what"
    tail -n 20 <<<"$output" | sed 's/^/        /'
    failures=$((failures + 1))
  fi
}

# within SECONDS COMMAND...
within() {
  local end=$((SECONDS + $1))
  shift
  until "$@" >/dev/null 2>&1; do
    ((SECONDS < end)) || { "$@"; return; }
    sleep 1
  done
}

# prints PATTERN COMMAND...
prints() {
  local pattern=$1 output
  shift
  output=$("$@" 2>&1) && grep -Eq -- "$pattern" <<<"$output" && return
  echo "$output"
  return 1
}

# In the booted machine

msb() { runuser -u msb-gateway -- /opt/msb-gateway/bin/msb-gateway --config $SITE "$@"; }
property() { systemctl show --value -p "$2" "$1"; }
has() { prints "^$3\$" property "$1" "$2"; }
log_of() { journalctl -o cat "_SYSTEMD_INVOCATION_ID=$(property "$1" InvocationID)"; }
is_ready() { curl -fsS http://localhost:8080/health/ready; }
runs_anew() { has "$1" SubState running && [ "$(property "$1" MainPID)" != "$2" ]; }
browse() { curl -fsS -L -b /tmp/cookies -c /tmp/cookies -H 'Accept-Language: en' "${@:2}" "http://localhost:8080$1"; }
csrf() { browse "$1" | sed -n 's/.*name="csrf" value="\([^"]*\)".*/\1/p' | sed -n 1p; }

start_site() {
  msb init $SITE "${IDS[@]}" --test-pki --box-port 8884 "$@" >/dev/null
  msb certs issue gateway $GATEWAY >/dev/null
  cp deploy/*.service /etc/systemd/system/
  check "the three units start" timeout 120 systemctl enable --now "${UNITS[@]}"
  check "the daemon is ready when systemctl returns" is_ready
  check "systemd has its status" within 10 has msb-gateway StatusText ready
  check "check reaches both brokers" prints '8883 accepts.*8884 accepts' checked
}

checked() { msb check --json | tr -d '\n'; }

log_in() {
  rm -f /tmp/cookies
  msb users add anna --role operator <<<'only for this trial' &&
    prints /logout browse /login -d "csrf=$(csrf /login)" -d name=anna --data-urlencode 'password=only for this trial'
}

# upload KIND HEADER ROW: through the console, so that the daemon reads the workbook inside its sandbox.
upload() {
  local token target
  /opt/msb-gateway/bin/python - "$2" "$3" <<'END' || return
import sys, openpyxl
book = openpyxl.Workbook()
for row in sys.argv[1:]:
    book.active.append(row.split(";"))
book.save("/tmp/upload.xlsx")
END
  token=$(csrf /imports)
  target=$(browse /imports -F "csrf=$token" -F "kind=$1" -F content=@/tmp/upload.xlsx | grep -o '/imports/[^"]*/apply') &&
    prints 'Imported: 1' browse "$target" -d "csrf=$token"
}

use_console() {
  check "a user logs in to the console" log_in
  check "it imports partners from .xlsx" upload partners 'mp_id;role' "$NB;NB"
  check "it imports meters from .xlsx" upload meters 'melo_id;meter_id;gateway_id;obis;metering;nb;valid_from' \
    "DE0099991234500000000000000000017;$METER;$GATEWAY;7-0:3.0.0;RLM;$NB;$(date -d '3 days ago' +%d.%m.%Y)"
}

# publish HOURS-AGO VALUE
publish() {
  local time
  time=$(date -u -d "$1 hours ago" +%FT%H:00:00Z)
  OPENSSL_CONF=$SITE/openssl.cnf mosquitto_pub -h localhost -p 8883 -q 1 -t smgw/$GATEWAY/readings \
    --cafile $SITE/pki/ca.pem --cert $SITE/pki/$GATEWAY.pem --key $SITE/pki/$GATEWAY.key \
    -m '{"meter": "'$METER'", "obis": "7-0:3.0.0", "readings": [{"time": "'"$time"'", "value": "'"$2"'", "status": "wahr"}]}'
}

is_stored() { within 30 prints "$1" msb values list --json; }
is_taken() { publish "$@" && is_stored "$2"; }

handshake() {
  OPENSSL_CONF=$SITE/openssl.cnf openssl s_client -brief -connect "localhost:$1" -verify_return_error \
    -CAfile $SITE/pki/ca.pem -cert $SITE/pki/$GATEWAY.pem -key $SITE/pki/$GATEWAY.key </dev/null
}

# reloads UNIT PATTERN
reloads() {
  local pid
  pid=$(property "$1" MainPID)
  systemctl reload "$1" && within 10 prints "$2" log_of "$1" && has "$1" MainPID "$pid"
}

# returns_after SIGNAL UNIT
returns_after() {
  local pid
  pid=$(property "$2" MainPID)
  ((pid > 1)) && kill "-$1" "$pid" && within 180 runs_anew "$2" "$pid" && within 60 is_ready
}

stops_cleanly() { systemctl stop "$1" && has "$1" Result success && has "$1" ExecMainStatus 0; }
status_of() { cat "/proc/$(property "$1" MainPID)/$2"; }

# The daemon's own unit, with another program in it.
calls_libraries() {
  cat >/opt/probe.py <<'END'
import ctypes, mmap, resource, _ssl

hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
resource.setrlimit(resource.RLIMIT_NOFILE, (1024, hard))
resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))
assert ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512)) >= 0
for name in ("libssl.so.3", _ssl.__file__):
    ssl = ctypes.CDLL(name)
    ssl.TLS_method.restype = ssl.SSL_CTX_new.restype = ctypes.c_void_p
    context = ctypes.c_void_p(ssl.SSL_CTX_new(ctypes.c_void_p(ssl.TLS_method())))
    assert ssl.SSL_CTX_ctrl(context, 92, ctypes.c_long(0), b"brainpoolP256r1:P-256") == 1  # set the groups
assert ctypes.CFUNCTYPE(ctypes.c_int)(lambda: 7)() == 7  # a callback needs executable memory
try:
    mmap.mmap(-1, 4096, prot=mmap.PROT_WRITE | mmap.PROT_EXEC)
except PermissionError:
    pass
else:
    raise SystemExit("MemoryDenyWriteExecute is not in force, so this proves nothing")
END
  sed -e 's/^Type=.*/Type=oneshot/' -e '/^Restart=/d' -e '/^WatchdogSec=/d' \
    -e 's|^ExecStart=.*|ExecStart=/opt/msb-gateway/bin/python /opt/probe.py|' \
    deploy/msb-gateway.service >/etc/systemd/system/probe.service
  systemctl start probe || { journalctl -o cat -u probe; return 1; }
}

install_site() {
  systemctl disable --quiet --now mosquitto
  python3 -m venv /opt/msb-gateway
  /opt/msb-gateway/bin/pip install -q --no-index --find-links /wheels -c constraints.txt .
  useradd --system --create-home --home-dir $SITE msb-gateway
}

on_p256() {
  local unit
  echo "A site on P-256"
  start_site
  check "it has no openssl.cnf" test ! -e $SITE/openssl.cnf
  check "the broker speaks TLS 1.3" prints 'TLSv1\.3' handshake 8883
  check "so does that of the boxes" prints 'TLSv1\.3' handshake 8884
  for unit in "${UNITS[@]}"; do
    check "$unit has a system call filter" prints 'Seccomp:\s+2' status_of "$unit" status
    check "$unit sees /etc read-only" prints '^\S+ / \S+ ro,' status_of "$unit" mounts
    echo "note    $unit asks for $(property "$unit" LimitNOFILE) open files" \
      "and has $(status_of "$unit" limits | awk '/open files/ {print $4}')"
  done
  check "libssl by ctypes, setrlimit and adjtimex work in the sandbox" calls_libraries
  use_console
  check "a reading is stored" is_taken 4 1234.567
  check "so is the next" is_taken 3 1235.101
  check "the NB's file is in the spool" within 90 compgen -G "$SITE/spool/out/MSCONS_*"

  check "msb-gateway reloads" reloads msb-gateway 'certificates renewed'
  for unit in "${BROKERS[@]}"; do
    check "$unit reloads" reloads "$unit" ''
  done
  check "the watchdog leaves a sound daemon alone" within 90 has_outlived_watchdog
  for unit in "${UNITS[@]}"; do
    check "$unit returns after kill -9" returns_after KILL "$unit"
  done
  check "msb-gateway returns after SIGSTOP" returns_after STOP msb-gateway
  check "it was the watchdog" prints 'Watchdog timeout' journalctl -u msb-gateway

  check "msb-gateway stops cleanly" stops_cleanly msb-gateway
  check "the broker takes a reading meanwhile" publish 2 1236.202
  for unit in "${BROKERS[@]}"; do
    check "$unit stops cleanly" stops_cleanly "$unit"
  done
  check "all start again" systemctl start "${UNITS[@]}"
  check "that reading is stored" is_stored 1236.202
  systemctl stop "${UNITS[@]}"
}

has_outlived_watchdog() {
  has msb-gateway NRestarts 0 && has msb-gateway SubState running &&
    (($(property msb-gateway WatchdogTimestampMonotonic) - $(property msb-gateway ActiveEnterTimestampMonotonic) > 65000000))
}

on_brainpool() {
  echo "A site on brainpoolP256r1"
  find $SITE -mindepth 1 -delete
  start_site --curve brainpoolP256r1
  check "the broker uses that curve" prints 'Temp Key.*brainpoolP256r1' handshake 8883
  check "so does that of the boxes" prints 'Temp Key.*brainpoolP256r1' handshake 8884
  use_console
  check "a reading is stored" is_taken 4 1234.567
  systemctl stop "${UNITS[@]}"
}

in_machine() {
  cd /root/clone
  systemctl --version | sed -n 1p
  install_site
  on_p256
  on_brainpool
  ((failures == 0)) || journalctl --no-pager -n 60 -u 'msb-gateway*'
}

# In a network namespace of its own

builder() { buildah --root "$work/storage" --runroot "$work/run" --storage-driver vfs "$@"; }
setting() { builder inspect --type image msb-gateway | python3 -c "import json, sys; print(*json.load(sys.stdin)['Docker']['config']$1, sep='\n')"; }
contained() { builder run -v "$work/volume:$SITE" trial -- "$@"; }

in_namespace() {
  local build entrypoint command health runner daemon status=0
  export BUILDAH_ISOLATION=chroot
  ip link set lo up
  echo "The image"

  # Debian's Python stands in for the base image, and pip in it takes the wheels that were fetched before.
  builder from --name base scratch >/dev/null
  tar -C "$DEBROOT" -c --exclude ./dev/\* --exclude ./var/cache --exclude ./var/lib/apt --exclude ./usr/share/{doc,locale} . |
    tar -C "$(builder mount base)" -x
  builder run base -- ln -s /usr/bin/python3 /usr/local/bin/python
  builder config --env PATH=/usr/local/bin:/usr/sbin:/usr/bin --env PIP_NO_INDEX=1 --env PIP_FIND_LINKS=/wheels base
  builder commit -q --rm --format docker base "docker.io/library/$BASE_IMAGE" >/dev/null

  cd "$work/clone"
  read -ra build < <(sed -n '1s/.*podman build //p' deploy/Containerfile)
  check "it builds as its first line says" builder build --pull-never -v "$WHEELS:/wheels:ro" "${build[@]}"
  mapfile -t entrypoint < <(setting "['Entrypoint']")
  mapfile -t command < <(setting "['Cmd']")
  mapfile -t health < <(setting "['Healthcheck']['Test'][1:]")
  check "it has a health check" test ${#health[@]} -gt 0

  # An engine fills a new volume from the image, with its owner and mode.
  builder from --pull-never --name trial msb-gateway >/dev/null
  cp -a "$(builder mount trial)$SITE" "$work/volume"
  check "it runs as user 999" prints '^999$' contained id -u
  check "init writes a site" contained "${entrypoint[@]}" init $SITE "${IDS[@]}" --embedded-broker
  check "the health check fails without a daemon" prints 'Connection refused' fails contained "${health[@]}"

  contained sh -c 'echo $$ >daemon.pid && exec "$@"' - "${entrypoint[@]}" "${command[@]}" >"$work/daemon.log" 2>&1 &
  runner=$!
  check "it passes once the daemon runs" within 90 contained "${health[@]}"
  daemon=$(<"$work/volume/daemon.pid")  # chroot isolation shares the process IDs
  kill "$daemon" || true
  wait $runner || status=$?
  check "SIGTERM stops the daemon cleanly" test $status = 0
  ((failures == 0)) || cat "$work/daemon.log"
}

fails() { ! "$@"; }

# On the host

mirror() {
  # shellcheck disable=SC2016
  apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Identifier: Packages' | sed -n 1p | grep . ||
    { echo "apt knows no Debian mirror; set MIRROR" >&2; return 1; }
}

prepare() {
  mkdir "$work/clone"
  cp -a pyproject.toml constraints.txt README.md certs gateway protocols deploy "$work/clone"
  install -D tests/deploy/try.sh "$work/clone/tests/deploy/try.sh"
  if [ ! -d "$DEBROOT" ]; then
    MIRROR=${MIRROR:-$(mirror)}
    debootstrap --variant=minbase --include=systemd,dbus,python3-venv,mosquitto,mosquitto-clients,curl,procps \
      bookworm "$DEBROOT" "$MIRROR" >"$work/debootstrap.log" || { tail "$work/debootstrap.log"; return 1; }
  fi
  [ -d "$WHEELS" ] || python3 -m pip wheel -q -w "$WHEELS" -c constraints.txt "$work/clone" hatchling
}

enter() { nsenter --all --target "$(pgrep -x -P "$machine" systemd)" env -i PATH=/usr/sbin:/usr/bin LANG=C.UTF-8 "$@"; }
has_booted() { [[ $(enter systemctl is-system-running) =~ running|degraded ]]; }

try_units() {
  cp -a "$DEBROOT" "$work/machine"
  cp -a "$work/clone" "$work/machine/root/clone"
  echo '127.0.0.1 localhost' >"$work/machine/etc/hosts"  # Debian's installer writes it, and debootstrap does not
  # --register and --keep-unit let it boot on a host that does not run systemd itself.
  systemd-nspawn --quiet --boot --directory "$work/machine" --private-network --register=no --keep-unit \
    --system-call-filter='adjtimex clock_adjtime' --link-journal=no --console=read-only --bind-ro "$WHEELS:/wheels" >"$work/boot.log" 2>&1 &
  machine=$!
  within 90 has_booted || { cat "$work/boot.log"; return 1; }
  enter /root/clone/tests/deploy/try.sh in_machine || failures=$((failures + 1))
  power_off
}

power_off() {
  [ -n "$machine" ] || return 0
  kill "$machine" && wait "$machine" || true
  machine=
}

try_image() {
  work=$work unshare --net --mount "$work/clone/tests/deploy/try.sh" in_namespace || failures=$((failures + 1))
}

on_host() {
  local part
  for part; do
    [[ $part =~ ^(units|image)$ ]] || { echo "usage: $0 [units] [image]" >&2; exit 2; }
  done
  ((EUID == 0)) || { echo "run it as root" >&2; exit 2; }
  work=$(mktemp -d) machine=
  trap 'power_off; rm -rf --one-file-system "$work"' EXIT
  DEBROOT=$(realpath -m "${DEBROOT:-$work/debroot}") WHEELS=$(realpath -m "${WHEELS:-$work/wheels}")
  export DEBROOT WHEELS
  cd "$(dirname "$0")/../.."
  prepare
  for part; do "try_$part"; done
}

case ${1:-} in
  # It deletes the site between the curves, so it must never run on a real machine.
  in_machine) [ "$(systemd-detect-virt)" = systemd-nspawn ] && [ -d /wheels ] || exit 2; in_machine ;;
  in_namespace) in_namespace ;;
  '') on_host units image ;;
  *) on_host "$@" ;;
esac
((failures == 0))

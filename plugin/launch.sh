# shellcheck shell=bash
# Shared by the launchers: builds a module when its sources have changed, and runs Java from it.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd -P)
venv_home=$root/target/venv
java=${JAVA_HOME:+$JAVA_HOME/bin/}java

fail() {
  echo "error: $*" >&2
  exit 1
}

# build MODULE: brings the module up to date, and sets $classpath.
build() {
  local stamp=$root/$1/target/classpath.txt
  command -v "$java" >/dev/null || fail "Java is missing; install JDK 17 or later, or set JAVA_HOME"
  if ! grep -qsF "$root/" "$stamp" || [ -n "$(
    find "$root" -name target -prune -o \( -name pom.xml -o -path '*/src/main/*' \) \
      -newer "$stamp" -print -quit
  )" ]; then
    command -v mvn >/dev/null || fail "Maven is missing; install Maven 3.8 or later"
    echo "Building $1; the first build downloads its libraries." >&2
    local log
    log=$(mvn -B -q -f "$root/pom.xml" -pl "$1" -am package -Dmaven.test.skip 2>&1) ||
      fail "the build failed:"$'\n'"$log"
  fi
  classpath=$root/$1/target/classes:$(cat "$stamp")
}

# find_python: prints a Python that Flower runs on.
find_python() {
  local python
  for python in ${PYTHON:-python3 python3.13 python3.12 python3.11}; do
    if "$python" -c 'import sys, ensurepip; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then
      echo "$python"
      return
    fi
  done
  fail "Python 3.11 or later with venv is missing; install it, or set PYTHON"
}

# venv REQUIREMENTS...: makes the environment in $venv_home, and puts it first on the PATH.
venv() {
  mkdir -p "$(dirname "$venv_home")"
  install_requirements "$@" 9>"$venv_home.lock"
  export PATH=$venv_home/bin:$PATH
}

# Launchers that start together take turns, where the system has flock.
install_requirements() {
  local home=$venv_home python file
  ! command -v flock >/dev/null || flock 9
  if ! "$home/bin/pip" --version >/dev/null 2>&1; then
    python=$(find_python)
    "$python" -m venv --clear "$home"
  fi
  for file in "$@"; do
    if ! cmp -s "$root/$file" "$home/${file//\//-}"; then
      echo "Installing $file." >&2
      "$home/bin/pip" install -q --disable-pip-version-check -r "$root/$file" >&2
      cp "$root/$file" "$home/${file//\//-}"
    fi
  done
}

# flower: makes the environment with the pinned Flower, and this checkout's package in it.
flower() {
  local stamp=$venv_home/package-installed
  venv examples/flower/requirements.txt
  if [ ! -e "$stamp" ] || [ -n "$(
    find "$root/plugin/python" "$root/plugin/cli/target/groupsecagg.jar" -type f \
      -not -name '*.pyc' -not -path "$root/plugin/python/tests/*" -newer "$stamp" -print -quit
  )" ]; then
    pip install -q --disable-pip-version-check --no-build-isolation --no-deps --force-reinstall \
      "$root/plugin/python" >&2
    touch "$stamp"
  fi
}

# Small networks train fastest on one OpenMP thread each.
export OMP_NUM_THREADS=${OMP_NUM_THREADS:-1}

# ND4J and protobuf use native code and Unsafe, about which newer JDKs would warn.
java_flags=(-XX:+IgnoreUnrecognizedVMOptions --enable-native-access=ALL-UNNAMED
  --sun-misc-unsafe-memory-access=allow)

# launch MODULE CLASS ARGUMENTS...: runs the class, with any flags in $JAVA_OPTS.
launch() {
  build "$1"
  shift
  # shellcheck disable=SC2086
  exec "$java" "${java_flags[@]}" ${JAVA_OPTS:-} -cp "$classpath" "$@"
}

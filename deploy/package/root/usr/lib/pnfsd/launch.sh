# What the checkout's launcher and the installed one share. Each calls find_java, and then run_java.

# Java takes the encoding of file names and arguments from the locale, and in C that is ASCII.
export LC_ALL=C.UTF-8

die() {
  printf 'pnfsd: %s\n' "${1//[[:cntrl:]]/?}" >&2
  exit 1
}

# find_java ADVICE: sets java, jdk, release (such as 17.0.15) and version (17).
find_java() {
  local advice="$1, or set JAVA_HOME to one" about
  if [[ -n ${JAVA_HOME:-} ]]; then
    java=$JAVA_HOME/bin/java
    [[ -x $java ]] || die "JAVA_HOME is $JAVA_HOME, which has no bin/java; $advice"
  else
    java=$(command -v java) || die "Java is not installed; $advice"
  fi
  jdk=$(readlink -f -- "$java")
  jdk=${jdk%/bin/java}
  # Reading a file is much quicker than asking Java.
  if [[ -r $jdk/release ]]; then about=$(<"$jdk/release"); else about=$("$java" -version 2>&1) || true; fi
  [[ $about =~ (JAVA_VERSION=|version\ )\"(([0-9]+)[^\"]*) ]] || die "cannot tell the version of $java; $advice"
  release=${BASH_REMATCH[2]}
  version=${BASH_REMATCH[3]}
  ((version >= 17)) || die "$java is older than Java 17; $advice"
}

# run_java HOME ARGUMENT...: becomes the Java process. HOME holds lib/ and native/.
run_java() {
  local home=$1 options extra
  local native=$home/native archive=$home/classes-$release.jsa
  shift
  [[ $home != *:* ]] || die "Java cannot load from $home, as that has a colon; move pnfsd to another path"
  # The JVM's own warnings would otherwise go to standard output, in the middle of a command's JSON.
  options=(-Xlog:disable '-Xlog:all=warning,cds*=off:stderr' -XX:+ExitOnOutOfMemoryError
    -Dio.netty.leakDetection.level=disabled "-Dpnfsd.command=$0"
    "-Djna.boot.library.path=$native/com/sun/jna/linux-${HOSTTYPE/_/-}")
  # The build's archive of loaded classes suits only the JDK that made it.
  [[ ! -f $archive ]] || options+=("-XX:SharedArchiveFile=$archive")
  [[ ! -t 2 ]] || options+=(-Dpnfsd.terminal=true)
  if ((version >= 23)); then
    options+=(--enable-native-access=ALL-UNNAMED --sun-misc-unsafe-memory-access=allow)
  fi
  case ${1:-} in
    up | mds | ds | zookeeper | nrv-serve | recover | rebuild)
      # Requests in flight are in direct memory, up to 128 MiB for each connection. Both sizes are only ceilings.
      options+=(-Xms128m -Xmn64m -Xmx1g -XX:MaxDirectMemorySize=4g
        # The optimising compiler starts sooner and inlines less, so a new server is up to speed in seconds.
        -XX:FreqInlineSize=100 -XX:InlineSmallCode=1000 -XX:MaxInlineLevel=9
        -XX:Tier4InvocationThreshold=1000 -XX:Tier4MinInvocationThreshold=200 -XX:Tier4CompileThreshold=3000
        -XX:Tier4LoadFeedback=100
        "-Djava.library.path=$native:$native/META-INF/native")
      ;;
    *) options+=(-XX:TieredStopAtLevel=1 -XX:-UsePerfData -Xmx512m) ;;
  esac
  # The heap is small, so the simplest collector costs least. Java refuses to start if it is given two.
  [[ ${PNFSD_JAVA_OPTS:-} =~ -XX:\+Use[A-Za-z0-9]+GC ]] || options+=(-XX:+UseSerialGC)
  read -r -d '' -a extra <<<"${PNFSD_JAVA_OPTS:-}" || true

  exec "$java" "${options[@]}" "${extra[@]}" -jar "$home/lib/pnfsd.jar" "$@"
}

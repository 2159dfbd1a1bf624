# A guest's first process. It runs each line from the console as a job, and leaves what
# the job printed in the host's directory $1, because the console can lose long output.
export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/run LC_ALL=C
set -e
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t tmpfs tmpfs /run
mkdir /run/lib /run/host
mount -t hostfs -o "$1" hostfs /run/host
ln -s /usr/lib/uml/modules /run/lib/modules # where 'modprobe -d /run' looks
set +e

echo "guest status: 0"
while read -r job; do
	sh -ec "$job" </dev/null >/run/host/output 2>&1
	echo "guest status: $?"
done

//go:build dpdk

package dpdk

import (
	"bytes"
	"errors"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"syscall"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

const childVariable = "REMFWD_DPDK_TEST_CHILD"

// isolated runs body in a process of its own, since the EAL starts only once.
// That process must print nothing but its verdict.
func isolated(t *testing.T, attributes *syscall.SysProcAttr, body func()) {
	t.Helper()
	if os.Getenv(childVariable) != "" {
		body()
		return
	}
	t.Parallel()
	child := exec.Command(os.Args[0], "-test.timeout=1m", "-test.run=^"+strings.ReplaceAll(t.Name(), "/", "$/^")+"$")
	child.Env, child.SysProcAttr = append(os.Environ(), childVariable+"=1"), attributes
	output, err := child.CombinedOutput()
	if attributes != nil && child.Process == nil {
		testenv.Missing(t, "cannot make namespaces: "+err.Error())
	}
	if err != nil || !bytes.HasPrefix(output, []byte("PASS\n")) {
		t.Fatalf("%v\n%s", err, output)
	}
}

// ownNetwork gives a process an empty network, in which it has the given user ID.
func ownNetwork(uid int) *syscall.SysProcAttr {
	return &syscall.SysProcAttr{
		Cloneflags:  syscall.CLONE_NEWUSER | syscall.CLONE_NEWNET,
		UidMappings: []syscall.SysProcIDMap{{ContainerID: uid, HostID: os.Getuid(), Size: 1}},
		GidMappings: []syscall.SysProcIDMap{{ContainerID: uid, HostID: os.Getgid(), Size: 1}},
	}
}

func oneWorker(devices ...string) Options {
	o := Options{Cores: []int{-1}, Buffers: 1024}
	for _, device := range devices {
		o.Ports = append(o.Ports, PortOptions{Name: "wan", Device: device})
	}
	return o
}

// open makes the test a worker, and at its end checks that every buffer is back.
func open(t *testing.T, o Options) *Runtime {
	t.Helper()
	r, err := Open(o)
	must(t, err)
	runtime.LockOSThread()
	leave, err := r.EnterThread()
	must(t, err)
	t.Cleanup(func() {
		running := r.InUse()
		leave()
		must(t, r.Close())
		if running != 0 || r.InUse() != 0 {
			t.Errorf("%d buffers in use before Close and %d after, want none", running, r.InUse())
		}
	})
	return r
}

// frameOf returns a frame that tells its number, with the experimental EtherType.
func frameOf(number, length int) []byte {
	frame := bytes.Repeat([]byte{byte(number)}, length)
	copy(frame, []byte{2, 0, 0, 0, byte(number >> 8), byte(number), 2, 0, 0, 0, 0, 1, 0x88, 0xb5})
	return frame
}

func writeCapture(t *testing.T, frames, length int) string {
	t.Helper()
	var file bytes.Buffer
	writer := pcapgo.NewWriter(&file)
	err := writer.WriteFileHeader(65535, layers.LinkTypeEthernet)
	for i := range frames {
		err = errors.Join(err, writer.WritePacket(gopacket.CaptureInfo{CaptureLength: length, Length: length}, frameOf(i, length)))
	}
	path := filepath.Join(t.TempDir(), "in.pcap")
	must(t, errors.Join(err, os.WriteFile(path, file.Bytes(), 0o600)))
	return path
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantLine(t *testing.T, err error, cause, remedy string) {
	t.Helper()
	if err == nil || strings.Contains(err.Error(), "\n") ||
		!strings.Contains(err.Error(), cause) || !strings.Contains(err.Error(), remedy) {
		t.Errorf("got %v, want one line with %q and %q", err, cause, remedy)
	}
}

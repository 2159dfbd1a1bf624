package testenv

import (
	"errors"
	"os"
	"path/filepath"
	"testing"
)

func TestOnlyAnAbsentDefaultFolderSkipsTheCaptures(t *testing.T) {
	top := t.TempDir()
	beside, other := filepath.Join(top, "shared/captures/a.pcap"), filepath.Join(top, "other/a.pcap")
	for _, path := range []string{beside, other} {
		if err := errors.Join(os.MkdirAll(filepath.Dir(path), 0o700), os.WriteFile(path, nil, 0o600)); err != nil {
			t.Fatal(err)
		}
	}
	const skip, fail = "a skip", "a failure"
	for _, tc := range []struct{ name, checkout, variable, file, want string }{
		{"beside the checkout", "clone", "", "a.pcap", beside},
		{"the variable wins", "clone", filepath.Dir(other), "a.pcap", other},
		{"a relative variable", "clone", "../other", "a.pcap", other},
		{"nothing beside the checkout", "deeper/clone", "", "a.pcap", skip},
		{"a file missing from the default folder", "clone", "", "b.pcap", fail},
		{"a file missing from the named folder", "clone", "../other", "b.pcap", fail},
		{"the variable names nothing", "clone", "../absent", "a.pcap", fail},
		{"the variable names a file", "clone", other, "a.pcap", fail},
	} {
		got, err := findCapture(filepath.Join(top, tc.checkout), tc.variable, tc.file)
		if errors.Is(err, errNoCaptures) {
			got = skip
		} else if err != nil {
			got = fail
		}
		if got != tc.want {
			t.Errorf("%s: got %s (%v), want %s", tc.name, got, err, tc.want)
		}
	}
}

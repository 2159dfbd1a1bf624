// Package testenv gives tests what they need from the machine.
//
// A test that lacks something skips and says why. In CI it fails instead, so
// that a missing install step cannot hide. Only the public captures are optional.
package testenv

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"

	"pgregory.net/rapid"
)

// Missing ends a test that cannot run here.
func Missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") != "" {
		t.Fatalf("no test may skip in CI: %s", reason)
	}
	t.Skip(reason)
}

// Tool returns the path of a program that the test needs.
func Tool(t testing.TB, name string) string {
	t.Helper()
	path, err := exec.LookPath(name)
	if err != nil {
		Missing(t, name+" is not installed; 'make test' installs it")
	}
	return path
}

// Root returns the top of the checkout.
func Root() string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", "..")
}

// NoCaptures is the reason for the only skip that CI allows.
const NoCaptures = "the optional public captures are absent; set REMFWD_CAPTURES to their folder"

// Capture returns the path of a public capture, or of their MANIFEST.tsv. They
// belong to others, so they lie outside the checkout: in $REMFWD_CAPTURES, or
// else in ../shared/captures. A relative path starts at the top of the checkout.
//
// The test skips, even in CI, if the variable is unset and the default folder
// does not exist. Anything else that is missing fails it.
func Capture(t testing.TB, name string) string {
	t.Helper()
	path, err := findCapture(Root(), os.Getenv("REMFWD_CAPTURES"), name)
	if errors.Is(err, errNoCaptures) {
		t.Skip(NoCaptures)
	}
	if err != nil {
		t.Fatal(err)
	}
	return path
}

var errNoCaptures = errors.New(NoCaptures)

func findCapture(root, variable, name string) (string, error) {
	dir := cmp.Or(variable, "../shared/captures")
	if !filepath.IsAbs(dir) {
		dir = filepath.Join(root, dir)
	}
	info, err := os.Stat(dir)
	if variable == "" && errors.Is(err, fs.ErrNotExist) {
		return "", errNoCaptures
	}
	if err != nil || !info.IsDir() {
		return "", fmt.Errorf("%s is not a folder; set REMFWD_CAPTURES to that of the public captures", dir)
	}
	path := filepath.Join(dir, name)
	if _, err := os.Stat(path); err != nil {
		return "", fmt.Errorf("the public captures are incomplete: %w", err)
	}
	return path, nil
}

// Property checks a property on the same cases in every run, unless
// -rapid.seed asks for others.
func Property(t *testing.T, property func(*rapid.T)) {
	t.Helper()
	if seed := flag.Lookup("rapid.seed").Value; seed.String() == "0" {
		if err := seed.Set("1"); err != nil {
			t.Fatal(err)
		}
	}
	rapid.Check(t, property)
}

// Package testenv gives tests what they need from the machine.
//
// A test that lacks something skips and says why. In CI it fails instead, so
// that a missing install step cannot hide.
package testenv

import (
	"flag"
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

// Capture returns the path of a public capture, or of their MANIFEST.tsv. They
// belong to others, so they lie beside the checkout and not in it.
func Capture(t testing.TB, name string) string {
	t.Helper()
	path := filepath.Join(Root(), "..", "shared", "captures", name)
	if _, err := os.Stat(path); err != nil {
		Missing(t, "the public capture "+name+" is not in ../shared/captures")
	}
	return path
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

package atomicfile

import (
	"os"
	"path/filepath"
	"testing"
)

func TestOnlyCommitReplacesAFile(t *testing.T) {
	dir := t.TempDir()
	path := filepath.Join(dir, "out")
	expect := func(want string) {
		t.Helper()
		got, err := os.ReadFile(path)
		if entries, _ := os.ReadDir(dir); err != nil || string(got) != want || len(entries) != 1 {
			t.Fatalf("got %q (%v) among %v, want %q alone", got, err, entries, want)
		}
	}
	if err := os.WriteFile(path, []byte("old"), 0o600); err != nil {
		t.Fatal(err)
	}
	f, err := Create(path)
	if err != nil {
		t.Fatal(err)
	}
	if _, err := f.Write([]byte("unfinished")); err != nil {
		t.Fatal(err)
	}
	f.Discard()
	expect("old")

	if err := WriteFile(path, []byte("new")); err != nil {
		t.Fatal(err)
	}
	expect("new")
	if info, err := os.Stat(path); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("a private file did not stay private: %v, %v", info, err)
	}
}

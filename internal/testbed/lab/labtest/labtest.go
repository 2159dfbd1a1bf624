// Package labtest gives tests networks from package lab that go away when the
// test ends. Where there is no right to make them, the test skips, or fails in CI.
package labtest

import (
	"errors"
	"io"
	"testing"

	"github.com/remfwd/remfwd/internal/testbed/lab"
	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

// Namespace returns an empty namespace.
func Namespace(t testing.TB) *lab.Namespace {
	t.Helper()
	n, err := lab.NewNamespace(t.Name())
	adopt(t, n, err)
	return n
}

// Line returns a client and a server with a gap between them.
func Line(t testing.TB, o lab.LinkOptions) *lab.Line {
	t.Helper()
	line, err := lab.NewLine(o)
	adopt(t, line, err)
	return line
}

func adopt(t testing.TB, network io.Closer, err error) {
	t.Helper()
	if errors.Is(err, lab.ErrUnavailable) {
		testenv.Missing(t, err.Error())
	}
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := network.Close(); err != nil {
			t.Error(err)
		}
	})
}

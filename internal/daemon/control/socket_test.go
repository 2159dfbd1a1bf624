package control

import (
	"bufio"
	"fmt"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
)

func TestClientFallsBackToTheSystemSocket(t *testing.T) {
	live, other, absent := start(t, Options{Target: new(fakeTarget)}).Socket(), start(t, Options{Target: new(fakeTarget)}).Socket(), tempSocket(t)
	for _, tc := range []struct{ own, system, want string }{
		{live, other, live}, {absent, live, live}, {staleSocket(t), live, live}, {absent, absent + "2", absent},
	} {
		if got := ownOrSystem(tc.own, tc.system); got != tc.want {
			t.Errorf("%+v: got %s", tc, got)
		}
	}
}

func staleSocket(t *testing.T) string {
	t.Helper()
	path := tempSocket(t)
	l, err := net.ListenUnix("unix", &net.UnixAddr{Name: path})
	if err != nil {
		t.Fatal(err)
	}
	l.SetUnlinkOnClose(false)
	l.Close()
	return path
}

func TestOnlyOneOfManyClaimsAPath(t *testing.T) {
	for range 100 {
		path, claims := staleSocket(t), make(chan *Listeners, 4)
		var starts sync.WaitGroup
		for range cap(claims) {
			starts.Go(func() {
				if l, err := Listen(path, ""); err == nil {
					claims <- l
				}
			})
		}
		starts.Wait()
		close(claims)
		if len(claims) != 1 {
			t.Errorf("%d claims succeeded", len(claims))
		}
		for l := range claims {
			l.Close()
		}
	}
}

func TestStuckAndOversizedRequestsHoldUpNobody(t *testing.T) {
	target := new(fakeTarget)
	socket := start(t, Options{Target: target}).Socket()
	const patch = "PATCH /v1/config HTTP/1.1\r\nHost: x\r\nContent-Length: %d\r\n\r\n"
	tooLong := `[{"key": "aqm", "value": "pi"}]` + strings.Repeat(" ", maxRequestSize)
	for request, status := range map[string]int{ // 0 for one that hangs
		"": 0, "PATCH /v1/con": 0, fmt.Sprintf(patch, 100) + "[": 0,
		fmt.Sprintf(patch, len(tooLong)) + tooLong:                                http.StatusBadRequest,
		"GET /v1/stats HTTP/1.1\r\nX: " + strings.Repeat("x", maxRequestSize*5/4): http.StatusRequestHeaderFieldsTooLarge,
	} {
		conn, err := net.Dial("unix", socket)
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { conn.Close() })
		_, _ = conn.Write([]byte(request)) // the server may hang up first
		if status != 0 {
			response, err := http.ReadResponse(bufio.NewReader(conn), nil)
			if err != nil || response.StatusCode != status {
				t.Fatalf("got %v, %v; want status %d", response, err, status)
			}
			response.Body.Close()
		}
	}
	if _, err := NewClient(socket).Set(t.Context(), assign("aqm", "red")); err != nil || len(target.history()) != 1 {
		t.Errorf("got %v after %d changes, want one change", err, len(target.history()))
	}
}

func TestMetricsAddressServesNoCommand(t *testing.T) {
	target := new(fakeTarget)
	addr := start(t, Options{Target: target, Metrics: "127.0.0.1:0"}).MetricsAddr()
	for _, path := range []string{configPath, reloadPath, savePath, routesPath, "/metrics", "/healthz"} {
		for _, method := range []string{http.MethodPost, http.MethodPatch, http.MethodPut, http.MethodDelete} {
			request, err := http.NewRequestWithContext(t.Context(), method, "http://"+addr+path, strings.NewReader(`[{"key": "aqm", "value": "pi"}]`))
			if err != nil {
				t.Fatal(err)
			}
			request.Close = true
			response, err := new(http.Transport).RoundTrip(request)
			if err != nil {
				t.Fatal(err)
			}
			response.Body.Close()
			if code := response.StatusCode; code != http.StatusNotFound && code != http.StatusMethodNotAllowed || len(target.history()) > 0 {
				t.Errorf("%s %s: status %d, %d changes", method, path, code, len(target.history()))
			}
		}
	}
}

package control

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"net/url"
	"syscall"

	"github.com/remfwd/remfwd/internal/config"
	"github.com/remfwd/remfwd/internal/dataplane"
)

// A Client talks to a forwarder. It keeps no connection open between calls.
// A bad key or value comes back as a *Refusal.
type Client struct {
	socket string
	http   http.Client
}

// NewClient returns a client for the socket at SocketPath(socket).
func NewClient(socket string) *Client {
	path := SocketPath(socket)
	return &Client{path, http.Client{Timeout: requestTimeout, Transport: &http.Transport{
		DisableKeepAlives: true,
		DialContext: func(ctx context.Context, _, _ string) (net.Conn, error) {
			return new(net.Dialer).DialContext(ctx, "unix", path)
		},
	}}}
}

// Get returns the values of one key, of the keys under a prefix, or of all for "".
func (c *Client) Get(ctx context.Context, keyOrPrefix string) (values []config.Assignment, err error) {
	err = c.call(ctx, http.MethodGet, configPath+"?key="+url.QueryEscape(keyOrPrefix), nil, &values)
	return values, err
}

// Set makes all of the assignments, or none.
func (c *Client) Set(ctx context.Context, assignments ...config.Assignment) (changes []Change, err error) {
	body, err := json.Marshal(assignments)
	if err == nil {
		err = c.call(ctx, http.MethodPatch, configPath, body, &changes)
	}
	return changes, err
}

// Stats returns the statistics since forwarding began.
func (c *Client) Stats(ctx context.Context) (stats dataplane.Stats, err error) {
	err = c.call(ctx, http.MethodGet, statsPath, nil, &stats)
	return stats, err
}

func (c *Client) call(ctx context.Context, method, path string, body []byte, result any) error {
	if err := checkSocketPath(c.socket); err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, method, "http://remfwd"+path, bytes.NewReader(body))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	response, err := c.http.Do(request)
	if err != nil {
		return c.unreachable(err)
	}
	defer response.Body.Close()
	decoder := json.NewDecoder(response.Body)
	switch response.StatusCode {
	case http.StatusOK:
		if decoder.Decode(result) == nil {
			return nil
		}
	case http.StatusBadRequest:
		if refusal := new(Refusal); decoder.Decode(refusal) == nil && refusal.Reason != "" {
			return refusal
		}
	}
	return fmt.Errorf("unexpected answer (%s) from %s; check that the socket belongs to a forwarder of this version",
		response.Status, c.socket)
}

func (c *Client) unreachable(err error) error {
	if wrapped, ok := errors.AsType[*url.Error](err); ok {
		err = wrapped.Err // the URL is made up, and would only mislead
	}
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED), errors.Is(err, syscall.ENOTSOCK):
		return fmt.Errorf("no forwarder at %s; start fwd, run ctl as the user that runs it, or name its socket with --socket or $%s",
			c.socket, SocketEnv)
	case errors.Is(err, fs.ErrPermission):
		return fmt.Errorf("no permission to open %s; run ctl as the socket's owner, or join its group", c.socket)
	}
	return fmt.Errorf("no answer from %s: %w; check that the forwarder is running and not suspended", c.socket, err)
}

package control

import (
	"bufio"
	"encoding/json"
	"io"

	"github.com/remfwd/remfwd/internal/route/fib"
)

// A RouteEncoder writes a JSON array of routes, one to a line, without holding them.
type RouteEncoder struct {
	out     *bufio.Writer
	started bool
}

// NewRouteEncoder returns an encoder that must be closed to end the array.
func NewRouteEncoder(w io.Writer) *RouteEncoder {
	return &RouteEncoder{out: bufio.NewWriterSize(w, 64<<10)}
}

// Encode adds a route.
func (e *RouteEncoder) Encode(r fib.Route) error {
	data, err := json.Marshal(r)
	if err != nil {
		return err
	}
	before := ",\n"
	if !e.started {
		before, e.started = "[", true
	}
	_, err = e.out.WriteString(before + string(data))
	return err
}

// Close ends the array.
func (e *RouteEncoder) Close() error {
	end := "]\n"
	if !e.started {
		end = "[]\n"
	}
	if _, err := e.out.WriteString(end); err != nil {
		return err
	}
	return e.out.Flush()
}

// decodeRoutes passes each route of an array to visit, until that returns false.
func decodeRoutes(r io.Reader, visit func(fib.Route) bool) error {
	decoder := json.NewDecoder(r)
	if _, err := decoder.Token(); err != nil {
		return err
	}
	for decoder.More() {
		var route fib.Route
		if err := decoder.Decode(&route); err != nil || !visit(route) {
			return err
		}
	}
	_, err := decoder.Token() // the closing bracket shows that the list is whole
	return err
}

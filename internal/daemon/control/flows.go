package control

import (
	"cmp"
	"context"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/remfwd/remfwd/internal/dataplane/flows"
)

const flowsPath = "/v1/flows"

// DefaultFlows is how many flows of each port are listed unless a request says.
const DefaultFlows = 20

func (s *Server) getFlows(w http.ResponseWriter, r *http.Request) {
	query := r.URL.Query()
	listings, err := s.listFlows(r.Context(), query.Get("port"), cmp.Or(query.Get("limit"), strconv.Itoa(DefaultFlows)))
	s.answer(w, listings, err)
}

func (s *Server) listFlows(ctx context.Context, port, limit string) (chosen []flows.Listing, err error) {
	most, err := strconv.Atoi(limit)
	if err != nil || most < 1 || most > flows.MaxListed {
		return nil, fmt.Errorf("cannot list %q flows; give a limit from 1 to %d", limit, flows.MaxListed)
	}
	if port != "" && !slices.Contains(s.ports, port) {
		return nil, fmt.Errorf("no port is named %q; choose from %s", port, strings.Join(s.ports, ", "))
	}
	all, err := s.target.Flows(ctx)
	for _, listing := range all {
		if port == "" || listing.Port == port {
			chosen = append(chosen, listing.Top(most))
		}
	}
	return chosen, err
}

// Flows watches for about flows.Window, and returns up to limit flows of a port, or of each for "".
func (c *Client) Flows(ctx context.Context, port string, limit int) (listings []flows.Listing, err error) {
	query := url.Values{"port": {port}, "limit": {strconv.Itoa(limit)}}
	err = c.call(ctx, http.MethodGet, flowsPath+"?"+query.Encode(), nil, &listings)
	return listings, err
}

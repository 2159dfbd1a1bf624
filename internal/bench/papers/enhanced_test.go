package papers

import (
	"strings"
	"testing"

	"github.com/remfwd/remfwd/internal/bench/batch"
)

// requireClaims runs an experiment, and checks the claims that start with the given words.
func requireClaims(t *testing.T, e Experiment, claims ...string) {
	t.Helper()
	jobs, conclude := e.Plan()
	if err := batch.Run(t.Context(), batch.Options{}, jobs); err != nil {
		t.Fatal(err)
	}
	findings := conclude().Findings
	for _, claim := range claims {
		found := false
		for _, f := range findings {
			if strings.HasPrefix(f.Claim, claim) {
				found = true
				if !f.Holds {
					t.Errorf("%s: ours is %s", f.Claim, f.Ours)
				}
			}
		}
		if !found {
			t.Errorf("%s has no claim %q", e.Name, claim)
		}
	}
}

func TestEnhancedSettlesFaster(t *testing.T) {
	requireClaims(t, enhanced, "Rates settle at", "The enhanced update (our reconstruction) settles faster")
}

package sweep

import (
	"bytes"
	"fmt"
	"os"

	"github.com/remfwd/remfwd/internal/config"
)

// ParseOverrides reads KEY=VALUE changes to the parameters of REM's runs.
func ParseOverrides(texts []string) (overrides []config.Assignment, err error) {
	overrides = make([]config.Assignment, len(texts))
	for i, text := range texts {
		// A scenario's own keys would give REM a different cell from the baselines'.
		if overrides[i], err = config.ParseAssignment(text); err == nil {
			_, err = config.Lookup(overrides[i].Key)
		}
		if key := overrides[i].Key; key == "rate" || key == "delay" {
			err = fmt.Errorf("each cell has its own %s; remove it, and choose cells with --rates", key)
		}
		if err != nil {
			return nil, err
		}
	}
	return overrides, nil
}

// ReadBaselines reads the results that WriteJSON wrote for these cells. An empty
// path gives none.
func ReadBaselines(path string, cells []Cell) (Results, error) {
	if path == "" {
		return nil, nil
	}
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	earlier, err := ReadJSON(bytes.NewReader(data))
	if err != nil {
		return nil, err
	}
	for _, cell := range cells {
		// A file may predate the other families, whose baselines are then simulated.
		if _, ok := earlier.Find(cell); !ok && cell.Traffic == Endless {
			return nil, fmt.Errorf("%s lacks a cell at %v", path, cell.Rate)
		}
	}
	return earlier, nil
}

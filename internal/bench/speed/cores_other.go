//go:build !linux

package speed

import "errors"

func allowedCores() ([]int, error) {
	return nil, errors.New("fwd and its peers need Linux; run 'bench speed' there")
}

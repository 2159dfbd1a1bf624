package scenario

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/remfwd/remfwd/internal/config"
)

// A rank says which of two values for one key wins: the higher.
type rank int

const (
	topOfFile rank = iota + 1
	elementOfFile
	setForAll
	setForOne
)

// A setting is one key's value, and where the user wrote it.
type setting struct {
	config.Assignment
	items   []string // the value as a list
	isArray bool     // written in brackets
	origin  origin   // file:line, or the flag
	rank    rank     // 0 for a key that was not given
}

func (s setting) given() bool { return s.rank != 0 }

// A section is the top of a file, a [[link]] or a [[flows]], with its overrides.
type section struct {
	origin   origin // of its header
	settings []setting
}

// ranked returns the settings, each before those that win over it.
func (s section) ranked() []setting {
	return slices.SortedStableFunc(slices.Values(s.settings), func(a, b setting) int { return cmp.Compare(a.rank, b.rank) })
}

// get returns the setting in force. Of several keys, it is the last that was given.
func (s section) get(keys ...string) (last setting) {
	for _, candidate := range s.settings {
		if candidate.rank >= last.rank && slices.Contains(keys, candidate.Key) {
			last = candidate
		}
	}
	return last
}

// with returns s and more settings.
func (s section) with(more ...setting) section {
	return section{s.origin, slices.Concat(s.settings, more)}
}

// blame names the last of the keys to be given, or else the section's header.
func (s section) blame(keys ...string) origin { return cmp.Or(s.get(keys...).origin, s.origin) }

// read stores the settings that a table declares, and passes over the others.
func (s section) read(keys table) error {
	for _, setting := range s.ranked() {
		if store, ok := keys[setting.Key]; ok {
			if err := store(setting); err != nil {
				return setting.origin.errorf("%s: %w", setting.Key, err)
			}
		}
	}
	return nil
}

// needless returns an error if one of the keys is given although the value of
// choice leaves it no effect. A choice made at a higher rank just sets them aside.
func (s section) needless(choice, reason string, keys ...string) error {
	if extra := s.get(keys...); extra.given() && extra.rank >= s.get(choice).rank {
		return s.blame(keys...).errorf("%s is only for %s; remove it, or change %s", extra.Key, reason, choice)
	}
	return nil
}

// An origin is file:line, or a flag.
type origin string

func (o origin) errorf(format string, args ...any) error {
	return fmt.Errorf("%s: %w", o, fmt.Errorf(format, args...))
}

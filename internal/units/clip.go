package units

import (
	"strings"
	"unicode/utf8"
)

// The most bytes that a message gives to each. A word may be a long path.
const (
	longestValue = 80
	longestWord  = 300
	longestLine  = 1000
)

// Clip returns a value as a message should echo it: if long, without its middle.
func Clip(value string) string { return cutMiddle(value, longestValue) }

// ClipMessage bounds each line of a message that may echo anything. It keeps
// the start and the end, which name the place and the remedy.
func ClipMessage(message string) string {
	lines := strings.Split(message, "\n")
	for i, line := range lines {
		words := strings.Split(line, " ")
		for j, word := range words {
			words[j] = cutMiddle(word, longestWord)
		}
		lines[i] = cutMiddle(strings.Join(words, " "), longestLine)
	}
	return strings.Join(lines, "\n")
}

func cutMiddle(text string, most int) string {
	const gap = "..."
	if len(text) <= most {
		return text
	}
	keep := (most - len(gap)) / 2
	head, tail := keep, len(text)-keep
	for head > 0 && !utf8.RuneStart(text[head]) {
		head--
	}
	for tail < len(text) && !utf8.RuneStart(text[tail]) {
		tail++
	}
	return text[:head] + gap + text[tail:]
}

// ClipError gives err the message of ClipMessage. It keeps nil.
func ClipError(err error) error {
	if err == nil || len(err.Error()) <= longestWord {
		return err
	}
	return clippedError{err}
}

type clippedError struct{ error }

func (e clippedError) Error() string { return ClipMessage(e.error.Error()) }
func (e clippedError) Unwrap() error { return e.error }

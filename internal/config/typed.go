package config

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"

	"github.com/remfwd/remfwd/internal/textfile"
	"github.com/remfwd/remfwd/internal/units"
)

// clean turns a file as it was typed and saved into strict TOML, line for line.
func clean(name string, data []byte) ([]byte, error) {
	text, err := textfile.Decode(data)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	fault := checkTOML(text)
	if fault != nil { // a valid file is never rewritten
		if strings.ContainsFunc(text, func(r rune) bool { return r >= utf8.RuneSelf }) {
			text = typography.ReplaceAllStringFunc(text, plainToken)
		}
		text = bareValues.ReplaceAllStringFunc(text, quoteValue)
		fault = checkTOML(text)
	}
	if fault == nil {
		return []byte(text), nil
	}
	name += ":" + strconv.Itoa(fault.line)
	if !utf8.ValidString(text) {
		return nil, fmt.Errorf("%s: the file is not UTF-8 text; save it as UTF-8", name)
	}
	return nil, fmt.Errorf(`%s: %s; write each key once, as key = value, with text and units in quotes (rate = "100mbit")`,
		name, units.ClipMessage(fault.message))
}

var quoted = regexp.MustCompile(`^["“”„]([^"“”]*)["“”]$|^['‘’‚]([^'‘’]*)['‘’]$`)

// plainToken undoes what a word processor does to quotes and spaces.
func plainToken(token string) string {
	switch {
	case token[0] == '#': // a comment's code page does not matter
		return strings.ToValidUTF8(token, "?")
	case token[0] == '\'' || token[0] == '"' && strings.HasSuffix(token, `"`):
		return token
	case utf8.RuneCountInString(token) == 1:
		return " "
	}
	return strconv.Quote(unquote(token))
}

// quoteValue puts quotes round a bare value that TOML has no type for.
func quoteValue(token string) string {
	value, _, _ := strings.Cut(token[1:], "#")
	if value = strings.TrimSpace(value); token[0] != '=' || value == "" || !utf8.ValidString(value) || checkTOML("key"+token) == nil {
		return token
	}
	return "= " + strconv.Quote(value)
}

// unquote trims a value, and drops any quotes that came with it from a file.
func unquote(text string) string {
	text = strings.TrimSpace(text)
	if m := quoted.FindStringSubmatch(text); m != nil {
		return unquote(m[1] + m[2])
	}
	return text
}

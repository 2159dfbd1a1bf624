package config

import (
	"regexp"
	"strings"

	"github.com/remfwd/remfwd/internal/textfile"
)

// The repair of a file and its outline must agree on where strings and comments
// end, so both take their tokens from here.
const (
	// verbatim matches a string or a comment, inside which nothing is syntax.
	verbatim = `#[^\r\n]*` +
		`|"{3}(?s:\\.|.)*?"{3}|'{3}(?s:.)*?'{3}` +
		`|"(?:\\.|[^"\\\r\n])*"|'[^'\r\n]*'`
	// wholeMultiline also takes the quotes that may end a multi-line string's
	// text. The repair leaves them out, since one may pair with a curly quote.
	wholeMultiline = `"{3}(?s:\\.|.)*?"{3,5}|'{3}(?s:.)*?'{3,5}`
	// curlyString matches a string that a word processor's quote opens.
	curlyString = `[“”„][^"“”\r\n]*["“”]|[‘’‚][^'‘’\r\n]*['‘’]`
	// halfCurlyString matches a string that a plain quote opens and a curly one closes.
	halfCurlyString = `"[^"“”\r\n]*[“”]`
	// blanks are the characters between tokens, for use in a class.
	blanks = `\s\p{Zs}\x{200b}\x{feff}\x1a`
)

var (
	// typography matches what plainToken rewrites, and what it must pass over.
	typography = regexp.MustCompile(`"[^"“”\n]*”[ \t]*(?m:$)|` + verbatim + `|` + curlyString + `|[^\P{Zs} ]|\x{200b}`)
	// bareValues does the same for quoteValue.
	bareValues = regexp.MustCompile(verbatim + `|=[^"'\[\]{}=#\n]+(?:#.*|(?m:$))`)
	// tokenPattern matches a line end, a string, a comment or one other character.
	tokenPattern = regexp.MustCompile(strings.Join([]string{
		textfile.LineEnd.String(), wholeMultiline, verbatim, halfCurlyString, curlyString, `[^` + blanks + `]`,
	}, "|"))
)

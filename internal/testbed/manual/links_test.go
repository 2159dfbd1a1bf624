// Package manual tests that the README, CONTRIBUTING.md and docs/ name only what exists.
package manual

import (
	"fmt"
	"io/fs"
	"os"
	"path"
	"regexp"
	"slices"
	"strings"
	"testing"
	"testing/fstest"

	"github.com/remfwd/remfwd/internal/testbed/testenv"
)

var (
	codeBlock    = regexp.MustCompile("(?ms)^ *```.*?^ *```")
	codeSpan     = regexp.MustCompile("`[^`\n]*`")
	link         = regexp.MustCompile(`\]\(([^)\s]+)[^)]*\)`)
	heading      = regexp.MustCompile(`(?m)^#+ +(.*)$`)
	punctuation  = regexp.MustCompile(`[^\pL\pN _-]`)
	internalPath = regexp.MustCompile(`\binternal/[\w./*-]*`)
)

func TestLinksAndPathsResolve(t *testing.T) {
	checkout := os.DirFS(testenv.Root())
	pages, err := fs.Glob(checkout, "docs/*.md")
	if err != nil || len(pages) == 0 {
		t.Fatalf("found no pages in docs/: %v", err)
	}
	for _, page := range append(pages, "README.md", "CONTRIBUTING.md") {
		for _, name := range unresolved(t, checkout, page) {
			t.Errorf("%s names %s, which does not exist", page, name)
		}
	}
}

func TestBrokenLinksAndPathsAreFound(t *testing.T) {
	checkout := fstest.MapFS{
		"internal/a/a.go": {},
		"README.md":       {Data: []byte("# The `γ` rule, again\n```sh\n# comment\n```\n## Twice\n## Twice\n")},
		"docs/page.md": {Data: []byte("# Here\n[a](#here) [b](../README.md#the-γ-rule-again) [c](../README.md#twice-1)\n" +
			"[d](https://example.org) `f[0](x)` internal/a. `./internal/a/...` `internal/a/*.go`\n" +
			"[e](#there) ![f](gone.png) [g](../README.md#comment) `internal/a/b.go`\n")},
	}
	want := []string{"#there", "gone.png", "../README.md#comment", "internal/a/b.go"}
	if got := unresolved(t, checkout, "docs/page.md"); !slices.Equal(got, want) {
		t.Errorf("found %q, want %q", got, want)
	}
}

// unresolved lists a page's broken relative links, then its missing paths under internal/.
func unresolved(t *testing.T, checkout fs.FS, page string) (names []string) {
	text := read(t, checkout, page)
	prose := codeSpan.ReplaceAllString(codeBlock.ReplaceAllString(text, ""), "")
	for _, match := range link.FindAllStringSubmatch(prose, -1) {
		target := match[1]
		if strings.Contains(target, ":") { // a URL
			continue
		}
		relative, anchor, _ := strings.Cut(target, "#")
		file := page
		if relative != "" {
			file = path.Join(path.Dir(page), relative)
		}
		if !exists(checkout, file) || anchor != "" && !anchors(read(t, checkout, file))[anchor] {
			names = append(names, target)
		}
	}
	for _, name := range internalPath.FindAllString(text, -1) {
		if !exists(checkout, strings.TrimRight(name, "./")) {
			names = append(names, name)
		}
	}
	return names
}

// anchors returns the names that GitHub gives to a page's headings.
func anchors(text string) map[string]bool {
	found := map[string]bool{}
	for _, match := range heading.FindAllStringSubmatch(codeBlock.ReplaceAllString(text, ""), -1) {
		base := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")
		name := base
		for n := 1; found[name]; n++ {
			name = fmt.Sprintf("%s-%d", base, n)
		}
		found[name] = true
	}
	return found
}

func exists(checkout fs.FS, pattern string) bool {
	matches, err := fs.Glob(checkout, pattern)
	return err == nil && len(matches) > 0
}

func read(t *testing.T, checkout fs.FS, name string) string {
	t.Helper()
	text, err := fs.ReadFile(checkout, name)
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

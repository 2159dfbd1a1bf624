package main

import (
	"fmt"
	"os"
	"path/filepath"
)

// checkOutputs finds a mistake in --report or --docs before a long run, not after it.
func checkOutputs(report, docs string) error {
	switch {
	case report != "" && (isDirectory(report) || !isDirectory(filepath.Dir(report))):
		return fmt.Errorf("--report: cannot write %q; name a file in a directory that exists", report)
	case docs != "" && !isDirectory(docs):
		return fmt.Errorf("--docs: %q is not a directory; name one that exists", docs)
	}
	return nil
}

// checkResultPath finds the usual mistakes before a long run, not after it.
func checkResultPath(flag, path, scenarioPath string) error {
	if dir, err := os.Stat(filepath.Dir(path)); path == "" || err != nil || !dir.IsDir() {
		return fmt.Errorf("--%s: cannot write %q; name a file in a directory that exists", flag, path)
	}
	existing, err := os.Stat(path)
	input, _ := os.Stat(scenarioPath) // nil for a built-in scenario
	if err == nil && (existing.IsDir() || os.SameFile(existing, input)) {
		return fmt.Errorf("--%s: %q is a directory or the scenario itself; name another file", flag, path)
	}
	return nil
}

func isDirectory(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.IsDir()
}

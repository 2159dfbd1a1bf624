package papers

import (
	"fmt"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/remfwd/remfwd/internal/atomicfile"
)

const imageDir = "img"

const howToRepeat = "```sh\n" +
	`bench papers               # everything, with every plot in papers.html
bench papers wireless      # one experiment
bench papers --docs docs   # also writes this page and its plots
` + "```\n\nMost experiments are built-in scenarios of the same name, which [`bench sim`](simulating.md) runs or prints."

// WriteDocs writes the manual's page of results into dir as results.md, and its plots into dir/img.
func (rs Results) WriteDocs(dir string) error {
	if err := os.MkdirAll(filepath.Join(dir, imageDir), 0o755); err != nil {
		return err
	}
	blocks := []string{
		"<!-- Written by `bench papers --docs`. To change the text, edit internal/bench/papers. -->",
		"# " + title, intro, howToRepeat,
		"## Results", rs.summary().Markdown(),
		"## Agreement with ns-2", agreementRule, rs.agreement().Markdown(),
	}
	for _, r := range rs {
		blocks = append(blocks, "## "+r.heading(), r.text())
		if r.Agreement != nil {
			blocks = append(blocks, r.findings().Markdown()) // for ns-2's figures, which the summary leaves out
		}
		for _, table := range r.Tables {
			blocks = append(blocks, table.Markdown())
		}
		for _, name := range slices.Sorted(maps.Keys(r.Featured)) {
			chart, image := r.Charts[r.Featured[name]], path.Join(imageDir, name+".svg")
			if err := chart.Save(filepath.Join(dir, image)); err != nil {
				return err
			}
			blocks = append(blocks, fmt.Sprintf("![%s](%s)", chart.Title, image))
		}
	}
	return atomicfile.WriteFile(filepath.Join(dir, "results.md"), []byte(strings.Join(each(blocks, strings.TrimSpace), "\n\n")+"\n"))
}

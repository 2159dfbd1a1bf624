package cli

import (
	"io"
	"strings"
	"testing"

	"github.com/spf13/cobra"
)

func TestFlagCompletion(t *testing.T) {
	for line, want := range map[string]string{
		"--set REM.ga":        "rem.gamma=\n:6\n",
		"--set port.Wan.dev":  "port.Wan.device=\n:6\n",
		"--set ecn=":          "ecn=true\necn=false\n:4\n",
		"--set port.a.rate=A": "port.a.rate=auto\n:4\n",
		"--set nothing=":      ":4\n",
		"--aqm red,cod":       "red,codel\n:4\n",
	} {
		cmd := &cobra.Command{Use: "fwd", Run: func(*cobra.Command, []string) {}}
		new(ConfigFlags).Register(cmd)
		var out strings.Builder
		Run(cmd, strings.Fields(cobra.ShellCompNoDescRequestCmd+" "+line), &out, io.Discard)
		if out.String() != want {
			t.Errorf("%s: got %q, want %q", line, &out, want)
		}
	}
}
